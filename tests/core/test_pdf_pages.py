import pytest

from eegarena_core import pdf_pages
from support.rankings import pdf


@pytest.mark.parametrize(
    ("content", "pages"),
    [
        (pdf(3).replace(b"/Count 3", b"/Count 1"), 3),
        (pdf(2)[:200], None),
        (pdf(1, password="secret"), None),
    ],
    ids=["false count", "cut short", "locked"],
)
def test_only_pages_that_can_be_read_are_counted(tmp_path, content, pages):
    (path := tmp_path / "report.pdf").write_bytes(content)
    assert pdf_pages.count(path) == pages


def test_a_parser_that_takes_too_long_is_ended(tmp_path, monkeypatch):
    (path := tmp_path / "report.pdf").write_bytes(pdf())
    monkeypatch.setattr(pdf_pages, "SECONDS", 0)
    assert pdf_pages.count(path) is None
