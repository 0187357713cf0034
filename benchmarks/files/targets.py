"""What the fuzzer runs. A target may refuse its input with a message; anything else is a finding."""

import io
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.files.samples import configuration, gzipped, image, tarred, zipped
from eegarena import _outputs, _score_files
from eegarena._archives import ArchiveLimits, inspect_archive, unpack
from eegarena._image_archives import inspect_image
from eegarena._image_manifests import describe
from eegarena._tar_format import BLOCK, DamagedError, Stream, members
from eegarena._zip_format import ZipReader
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._siena._lists import read_list
from eegarena_datasets._siena._placing import Header, Placing, list_doubts
from eegarena_scoring import TASKS, ScoringError

_SPEC = TASKS["hbn-behaviour"]
_LIMITS = ArchiveLimits(unpacked_bytes=1 << 20)
_CODE = {"a/submission.py": b"pass\n" * 9, "a/é/w": b"1", "a/requirements.txt": b"a[b]>=1; os_name=='x' # c"}
_LAYER = tarred({"a": b"1"})


@dataclass(frozen=True)
class Target:
    """`run` is given a scratch folder and the input. Coverage of `modules` guides the fuzzer."""

    run: Callable[[Path, bytes], None]
    seeds: Callable[[], list[bytes]]
    modules: list[str]


def _saved(folder: Path, data: bytes, name: str = "input") -> Path:
    (folder / name).unlink(missing_ok=True)  # Overwriting makes some file systems wait for the disk.
    (folder / name).write_bytes(data)
    return folder / name


def _zip(folder: Path, data: bytes) -> None:
    """What unpacks is inside its folder and as large as declared; what fails leaves nothing."""
    path, into = _saved(folder, data), folder / "deep" / "code"
    summary = inspect_archive(path, _LIMITS, requirements=True)
    try:
        unpack(path, into, _LIMITS)
        files = [each for each in into.rglob("*") if each.is_file()]
        assert into / "submission.py" in files
        assert (len(files), sum(each.stat().st_size for each in files)) == (
            summary.files,
            summary.unpacked_bytes,
        )
        shutil.rmtree(into)
    finally:
        assert not any(into.parent.iterdir())
    checks = [entry.crc for entry in ZipReader(io.BytesIO(data)).entries()]
    with suppress(zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        assert checks == [entry.CRC for entry in zipfile.ZipFile(path).infolist()]


def _zip_seeds() -> list[bytes]:
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    return [*(zipped(_CODE, method) for method in methods), zipped(_CODE, zip64=True)]


def _with_checksums(data: bytes) -> bytes:
    """Without this, nearly every change to a tar header would stop at its checksum."""
    mended = bytearray(data)
    for start in range(0, len(data) - BLOCK + 1, BLOCK):
        if data.startswith(b"ustar", start + 257):
            mended[start + 148 : start + 156] = b" " * 8
            mended[start + 148 : start + 155] = b"%06o\0" % sum(mended[start : start + BLOCK])
    return bytes(mended)


def _image(folder: Path, data: bytes) -> None:
    """An image that is passed on is the one that was checked, also to the standard library."""
    saved = inspect_image(_saved(folder, _with_checksums(data)))
    passed_on = b"".join(saved.nameless())
    assert inspect_image(_saved(folder, passed_on)).id == saved.id
    with tarfile.open(fileobj=io.BytesIO(passed_on)) as archive:
        assert len(archive.getnames()) == len({*saved.layers}) + 2


def _image_seeds() -> list[bytes]:
    files = {"é" * 60: b"1"}
    long = [tarred(files), tarred(files, tarfile.GNU_FORMAT)]
    return [*map(image, [_LAYER, *long]), image(_LAYER, packed=gzipped(_LAYER)), gzipped(image(_LAYER))]


def _tar(_: Path, data: bytes) -> None:
    """Plain or gzipped in two pieces, a tar gives the same entries or is refused alike."""

    def entries(packed: bytes) -> list[tuple[str, bytes]] | None:
        with suppress(DamagedError):
            found = members(Stream(io.BytesIO(packed)).inflated())
            return [(each.name, each.content.read(min(each.size, len(data)))) for each in found]
        return None

    data = _with_checksums(data)
    plain, half = entries(data), len(data) // 2
    if not data.startswith(b"\x1f\x8b"):
        assert plain == entries(zlib.compress(data[:half], 1, 31) + zlib.compress(data[half:], 1, 31))


def _tar_seeds() -> list[bytes]:
    files = {"é" * 60: b"1", "b/": b""}
    return [tarred(files), tarred(files, tarfile.GNU_FORMAT), gzipped(_LAYER) * 2 + bytes(9)]


def _manifests(_: Path, data: bytes) -> None:
    """The input is lines of a path, a space and a document."""
    lines = (line.partition(b" ") for line in data.splitlines())
    documents = {name.decode("latin-1"): content for name, _, content in lines}
    found = describe(documents, "amd64")
    assert found.config in documents
    assert 0 < len(found.layers) == len(found.layer_hashes)


def _manifest_seeds() -> list[bytes]:
    config = b"\nblobs/s/c " + configuration(_LAYER)
    return [
        b'manifest.json [{"Config":"blobs/s/c","Layers":["l"],"LayerSources":{"a":{"urls":[]}}}]' + config,
        b'index.json {"manifests":[{"digest":"s:m","platform":{"os":"linux"}}]}\n'
        b'blobs/s/m {"config":{"digest":"s:c"},"layers":[{"digest":"s:l","mediaType":"tar"}]}' + config,
    ]


def _arrays(folder: Path, data: bytes) -> None:
    """The input is a header, a line break and the values. What is accepted is what NumPy loads."""
    header, _, values = data.partition(b"\n")
    content = b"\x93NUMPY\x01\x00" + (len(header) + 1).to_bytes(2, "little") + header + b"\n" + values
    paths = [_saved(folder, content, f"{output.name}.npy") for output in _SPEC.outputs]
    _saved(folder, data, "failure.json")
    assert b"\0" not in _outputs.read_failure(folder, 1).message.encode()
    for found in _outputs.read_predictions(folder, _SPEC, rows=2, seeds=1).values():
        assert found.shape in ((2,), (1, 2))
        # NumPy warns of the long integers of Python 2, and fails on True in a shape.
        with suppress(UserWarning, DeprecationWarning, TypeError):
            assert np.array_equal(found, np.load(paths[0]))


def _array_seeds() -> list[bytes]:
    header = "{'descr': '%s', 'fortran_order': False, 'shape': %s, }\n"
    forms = (("<f8", "(2,)"), (">f2", "(1, 2)"), ("|b1", "(2,)"), ("<i4", "(True, 2)"))
    seeds = [(header % form).encode() + np.ones(2, form[0]).tobytes() for form in forms]
    return [*seeds, b'{"kind": "crashed", "message": "a\\ud800"}']


def _score_tables(folder: Path, data: bytes) -> None:
    """One table is both truth and predictions. If it is taken as both, it can be scored."""
    path = _saved(folder, data)
    truth = _score_files.read_truth(path, _SPEC)
    predictions = _score_files.read_predictions(path, _SPEC, truth)
    assert all(len(column) == len(truth["id"]) for column in predictions.values())
    assert np.array_equal(predictions["response_time"], truth["response_time"])
    with suppress(ScoringError):
        assert np.isfinite(_SPEC.score(truth, predictions).score)


def _table_seeds() -> list[bytes]:
    clean = "id,subject,response_time,success\n007,é,1.25,1\n008,b,0.5,0\n009,b,2,1\n"
    german = clean.replace(",", ";").replace(".", ",")
    quoted = "Title\n\n# a note\n" + clean.replace("007", '"=""007""" ').replace("1.25", '"1,234.5"')
    return [clean.encode(), clean.encode("utf-16"), f"sep=;\n{german}".encode("cp1252"), quoted.encode()]


def _seizures(folder: Path, data: bytes) -> None:
    """Spans lie in order and apart, and no listed start falls in a span without a seizure."""
    placing = Placing(Header(start=23 * 3600, seconds=7200))
    placed = []
    for seizure in read_list(_saved(folder, data)):
        list_doubts(seizure)
        with suppress(UnusableRecording):
            placing.add(seizure)
            placed.append(seizure)
    spans = placing.spans()
    assert all(0 <= span.start < span.stop for span in spans)
    assert all(before.stop <= after.start for before, after in pairwise(spans))
    for seizure in placed:
        for start in {*seizure.starts} - {*seizure.ends}:
            moment = (start + 3600) % 86_400 + 0.5
            assert moment > 7200 or not any(s.label and s.start < moment < s.stop for s in spans)


def _seizure_seeds() -> list[bytes]:
    text = (
        "Seizure n 1\nFile name: PNO6-1.edf\nRegistration start time: 23.00.00\n"
        "Registration end time: 01.00.00\nSeizure start time: 23.59.00 (CLINICAL); 2 3:58.30\n"
        "Seizure end time: 00.01.00\n\nSeizure n 2\nStart time: 00.10.00\nEnd time: 00.11.00\n"
    )
    return [text.encode(), text.encode("utf-16")]


def _kit(*names: str) -> list[str]:
    return [f"eegarena._{name}" for name in names]


TARGETS = {
    "zip": Target(_zip, _zip_seeds, _kit("zip_format", "archives", "submission_paths", "requirements")),
    "tar": Target(_tar, _tar_seeds, _kit("tar_format")),
    "image": Target(_image, _image_seeds, _kit("tar_format", "image_archives", "image_manifests")),
    "manifests": Target(_manifests, _manifest_seeds, _kit("image_manifests")),
    "arrays": Target(_arrays, _array_seeds, _kit("outputs")),
    "tables": Target(
        _score_tables, _table_seeds, _kit("text", "table_layout", "tables", "numbers", "score_files")
    ),
    "seizures": Target(_seizures, _seizure_seeds, [*_kit("text"), read_list.__module__, Placing.__module__]),
}
