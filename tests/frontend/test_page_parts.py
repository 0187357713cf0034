from datetime import UTC, datetime

import anyio
import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.requests import Request

from eegarena_core.errors import InvalidError
from eegarena_frontend import forms
from eegarena_frontend.rendering import duration, figure, size, when


def read_form(body, content_type, step):
    """The fields, file name and file that come of a body that arrives `step` bytes at a time."""
    starts = iter(range(0, len(body) + 1, step))

    async def receive():
        start = next(starts)
        return {
            "type": "http.request",
            "body": body[start : start + step],
            "more_body": start + step < len(body),
        }

    async def read():
        scope = {"type": "http", "headers": [(b"content-type", content_type.encode())]}
        form = await forms.read(Request(scope, receive))
        content = b"".join([chunk async for chunk in form.file]) if form.file else None
        return form.fields, form.filename, content

    return anyio.run(read)


def encoded(parts):
    content_type = "multipart/form-data; boundary=edge"
    request = httpx.Request("POST", "http://127.0.0.1", files=parts, headers={"Content-Type": content_type})
    return request.read(), content_type


@given(
    pieces=st.lists(st.binary(max_size=30) | st.sampled_from([b"\r\n", b"\r\n--", b"\r\n--edg"])),
    note=st.text(max_size=30),
    step=st.integers(1, 400),
)
def test_a_form_reads_the_same_however_the_network_cuts_it(pieces, note, step):
    content = b"".join(pieces).replace(b"--edge", b"")
    parts = [("csrf", (None, b"token")), ("archive", ("é.zip", content)), ("note", (None, note.encode()))]
    fields, filename, received = read_form(*encoded(parts), step)
    assert (fields["csrf"], fields["note"], filename, received) == ("token", note, "é.zip", content)


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (b"nonsense", "multipart/form-data; boundary=edge"),
        (b"", "multipart/form-data"),
        (b"", f"multipart/form-data; boundary={'x' * 5000}"),
        encoded([("archive", ("a.zip", b"a")), ("archive", ("b.zip", b"b"))]),
    ],
    ids=["no parts", "no boundary", "long boundary", "two files"],
)
def test_a_malformed_form_is_refused(body, content_type):
    with pytest.raises(InvalidError):
        read_form(body, content_type, 50)


def test_figures_sizes_and_durations_read_as_people_write_them():
    assert [figure(value) for value in (-0.00001, -0.5, None)] == ["0.0000", "−0.5000", "–"]
    assert [size(number) for number in (1, 1536, 4 * 2**30)] == ["1 byte", "1.5 KiB", "4 GiB"]
    spans = [duration(seconds) for seconds in (0.44, 83, 3600, 3719, 4 * 86400 - 1)]
    assert spans == ["0.4 s", "1 min 23 s", "1 h", "1 h 1 min", "3 days"]


def test_a_time_names_its_zone_even_where_the_zone_has_no_letters():
    moment = datetime(2025, 10, 26, 1, 30, tzinfo=UTC)
    assert when(moment, "Europe/Paris").striptags() == "26 Oct 2025, 02:30 CET"
    assert when(moment, "America/Sao_Paulo").striptags() == "25 Oct 2025, 22:30 UTC-03"
