import gzip
import io
import json
import tarfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena import ArenaError, RunFailure, _image_archives
from eegarena._image_archives import ImageLimits, inspect_image
from eegarena._image_manifests import architecture_name
from eegarena._image_references import read_reference, require_registry
from eegarena._tar_format import Stream, members
from support.environments import image_files, sha256, tar

LAYER = tar({"a": b"1", "etc/link": (tarfile.SYMTYPE, "/elsewhere")})
GOOD = image_files([LAYER])
DIGEST = f"sha256:{'ab' * 32}"


@pytest.fixture(scope="module")
def inspect(tmp_path_factory):
    path = tmp_path_factory.mktemp("image") / "image"

    def check(content, **limits):
        path.write_bytes(content if isinstance(content, bytes) else tar(content))
        return inspect_image(path, ImageLimits(**limits), architecture=architecture_name())

    return check


def listing(*changes):
    (image,) = json.loads(GOOD["manifest.json"])
    return GOOD | {"manifest.json": json.dumps([image | change for change in changes]).encode()}


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize("oci", [False, True])
def test_every_layout_gives_the_same_image_and_loses_its_names(inspect, oci, packed):
    saved = inspect(packed(tar(image_files([LAYER], oci=oci))))
    assert saved.id == f"sha256:{sha256(GOOD['config.json'])}"
    passed_on = b"".join(saved.nameless())
    with tarfile.open(fileobj=io.BytesIO(passed_on)) as archive:
        assert archive.getnames() == ["layer-0.tar", "config.json", "manifest.json"]
    assert b"mine" not in passed_on
    assert inspect(passed_on).id == saved.id


def test_a_repeated_layer_may_be_a_link_to_its_first_copy(inspect):
    files = image_files([LAYER, LAYER]) | {"1/layer.tar": (tarfile.SYMTYPE, "../0/layer.tar")}
    assert inspect(files).layers == ["0/layer.tar"] * 2
    with pytest.raises(RunFailure, match="over 3 files"):
        inspect(files, entries=3)


REFUSED = {
    "2 images": listing({}, {"Config": "other.json"}),
    "0 images": listing(),
    "'windows/": image_files(os="windows"),
    "'linux/s390x'.*--platform": image_files(architecture="s390x"),
    "foreign layer": listing({"LayerSources": {"x": {"urls": ["elsewhere"]}}}),
    "does not match its hash": GOOD | {"0/layer.tar": tar({"b": b"2"})},
    "'gone' is missing": listing({"Layers": ["gone"]}),
    "'../up' would escape": GOOD | {"../up": b""},
    "'/top' would escape": GOOD | {"/top": b""},
    "'a/../../b' would escape": image_files([tar({"a/../../b": b""})]),
    "'../c' would escape": image_files([tar({"a": (tarfile.LNKTYPE, "../c")})]),
    "leads out": GOOD | {"0/layer.tar": (tarfile.SYMTYPE, "../../outside")},
    "special file": GOOD | {"pipe": (tarfile.FIFOTYPE, "")},
    "twice": GOOD | {"./config.json": b"{}"},
    "compression=gzip": GOOD | {"0/layer.tar": b"\x28\xb5\x2f\xfd" + LAYER},
    "header is too long": image_files([tar({"a" * 70_000: b""})]),
    "121 layers": image_files([LAYER] * 121),
    "over 2,000 entries": GOOD | {str(number) + "x": b"" for number in range(2000)},
    "not as Docker writes": GOOD | {"manifest.json": b"[" * 100_000},
    "not `docker export`": {"submission.py": b"pass"},
    "cut short": tar(GOOD)[:5000],
    "gzip data is cut short": gzip.compress(tar(GOOD))[:-20],
    "not an image archive": b"FROM python",
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_bad_archive_is_refused_by_name(inspect, words):
    with pytest.raises(RunFailure, match=f"^bad_archive: .*{words}"):
        inspect(REFUSED[words])


def test_sizes_are_bounded_inside_compressed_layers_too(inspect, monkeypatch):
    files = image_files([tar({"zeros": bytes(40 << 20)})], oci=True)
    with pytest.raises(RunFailure, match="over the limit of 1 KiB"):
        inspect(files, packed_bytes=1024)
    with pytest.raises(RunFailure, match="unpacks to more than the limit of 3 MiB"):
        inspect(files, packed_bytes=1 << 20)
    monkeypatch.setattr(_image_archives, "_RATIO_FROM", 1 << 20)
    with pytest.raises(RunFailure, match="bomb"):
        inspect(gzip.compress(tar(files)))


@settings(max_examples=50)
@given(
    st.dictionaries(st.text("abé= \n", min_size=1, max_size=130), st.binary(max_size=600), max_size=4),
    st.sampled_from([tarfile.PAX_FORMAT, tarfile.GNU_FORMAT]),
)
def test_the_reader_finds_what_tarfile_wrote(files, form):
    stream = Stream(io.BytesIO(tar(files, form)))
    assert {member.name: member.content.read() for member in members(stream)} == files


@settings(max_examples=200)
@given(st.integers(0, 13_500), st.binary(min_size=1, max_size=4))
def test_damage_never_passes_a_changed_layer_and_never_crashes(inspect, place, noise):
    content = tar(GOOD)
    content = content[:place] + noise + content[place + len(noise) :]
    with suppress(RunFailure):
        assert LAYER in b"".join(inspect(content).nameless())


def test_a_reference_has_one_spelling():
    assert (
        read_reference(f" Hub.Example.org:443/lab/m:v1@{DIGEST}\n") == f"hub.example.org:443/lab/m@{DIGEST}"
    )


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("hub.example.org/lab/m:v1", "by tag"),
        ("hub.example.org/lab/m@sha256:abc", "not a digest"),
        (f"lab/m@{DIGEST}", "registry's host"),
        (f"hub.example.org/lab/../m@{DIGEST}", "registry's host"),
        (
            f"hub.example.org/lab2/m@{DIGEST}",
            "only from hub.example.org/lab, so not 'hub.example.org/lab2/m'",
        ),
        (f"hub.example.org.test/lab/m@{DIGEST}", "only from"),
    ],
)
def test_tags_and_other_registries_are_refused(written, words):
    with pytest.raises(ArenaError, match=words):
        require_registry(read_reference(written), ["hub.example.org/lab"])
