import io
import os
import random
import shutil
import stat
import struct
import subprocess
import tarfile
import tracemalloc
import zipfile
import zlib

import pytest

from eegarena._archives import ArchiveLimits, inspect_archive, unpack
from eegarena._errors import RunFailure
from support.needs import need_program

FILES = {"submission.py": b"import numpy\n" * 20, "weights/w.bin": bytes(range(256))}
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
FIELDS = {"flags": (8, "<H"), "method": (10, "<H"), "crc": (16, "<I"), "size": (24, "<I"), "at": (42, "<I")}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            header = zipfile.ZipInfo(name) if isinstance(name, str) else name
            archive.writestr(header, content, method)
    return data.getvalue()


def header(name, mode=0, extra=b""):
    info = zipfile.ZipInfo(name)
    info.external_attr, info.extra = mode << 16, extra
    return info


def patched(data, field, value):
    """Change a field of the last entry in the directory."""
    data = bytearray(data)
    offset, form = FIELDS[field]
    struct.pack_into(form, data, data.rfind(b"PK\x01\x02") + offset, value)
    return bytes(data)


def tarred():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        member = tarfile.TarInfo("model.pt")
        member.size = len(zipped(FILES))
        archive.addfile(member, io.BytesIO(zipped(FILES)))
    return data.getvalue()


@pytest.fixture
def unpacked(tmp_path):
    def unpacked(data, **limits):
        (tmp_path / "a.zip").write_bytes(data)
        into = tmp_path / "out"
        shutil.rmtree(into, ignore_errors=True)
        try:
            unpack(tmp_path / "a.zip", into, ArchiveLimits(**limits))
        except RunFailure:
            assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]
            raise
        return {str(path.relative_to(into)): path.read_bytes() for path in into.rglob("*") if path.is_file()}

    return unpacked


@pytest.mark.parametrize("prefix", ["", "./", "entry/", "a/b/", "entry\\"])
def test_wrapping_folders_and_litter_are_dropped(unpacked, prefix):
    litter = {"/": b"", "__MACOSX/._entry": b"x", ".DS_Store": b"x", prefix + "._submission.py": b"x"}
    separator = "\\" if "\\" in prefix else "/"
    files = {prefix + name.replace("/", separator): content for name, content in FILES.items()}
    assert unpacked(zipped({**litter, f"{prefix}weights{separator}": b"", **files})) == FILES


@pytest.mark.parametrize("method", METHODS)
def test_each_compression_unpacks_files_of_several_chunks(unpacked, method):
    files = {**FILES, "big": random.Random(0).randbytes(1_100_000) + bytes(3 << 20), "empty": b""}
    assert unpacked(zipped(files, method)) == files


@pytest.mark.parametrize("options", [[], ["-fz"], ["-fd"]])
def test_zips_from_the_zip_program_unpack_also_as_zip64_or_streamed(unpacked, tmp_path_factory, options):
    folder = tmp_path_factory.mktemp("source")
    (folder / "entry").mkdir()
    (folder / "entry" / "submission.py").write_bytes(b"x = 1\n" * 50)
    subprocess.run([need_program("zip", "zip"), "-qr", *options, "a.zip", "entry"], cwd=folder, check=True)
    data = (folder / "a.zip").read_bytes()
    assert (b"PK\x06\x06" in data) == ("-fz" in options)
    assert unpacked(data) == {"submission.py": b"x = 1\n" * 50}


def test_a_zip_behind_a_program_unpacks(unpacked):
    assert unpacked(b"#!/usr/bin/env python\n" + zipped(FILES)) == FILES


@pytest.mark.parametrize("flags", [0, 0x800])
@pytest.mark.parametrize("raw", ["é".encode("cp437"), "é".encode(), "e\u0301".encode()])
def test_names_read_in_any_usual_encoding_whatever_the_flag_says(unpacked, raw, flags):
    stand_in = "@" * len(raw) + ".npy"
    data = zipped({**FILES, stand_in: b"1"}).replace(stand_in.encode(), raw + b".npy")
    assert unpacked(patched(data, "flags", flags))["é.npy"] == b"1"


def test_the_unicode_path_field_gives_the_name(unpacked):
    field = b"\x01" + struct.pack("<I", zlib.crc32(b"x.npy")) + "вес.npy".encode()
    entry = header("x.npy", extra=struct.pack("<HH", 0x7075, len(field)) + field)
    assert unpacked(zipped({**FILES, entry: b"1"}))["вес.npy"] == b"1"


def test_files_are_readable_by_all_and_never_setuid(unpacked, tmp_path):
    before = os.umask(0o077)
    try:
        unpacked(zipped({**FILES, header("run", stat.S_IFREG | 0o4700): b""}))
    finally:
        os.umask(before)
    modes = [
        stat.S_IMODE((tmp_path / "out" / name).stat().st_mode) for name in ("", "weights", "run", *FILES)
    ]
    assert modes == [0o755, 0o755, 0o755, 0o644, 0o644]


REFUSED = [
    *(
        (zipped({**FILES, name: b""}), "escape")
        for name in ("../x", "a/../../x", "..\\x", "__MACOSX/../../x")
    ),
    *((zipped({**FILES, name: b""}), "absolute") for name in ("/x", "C:\\x", "c:x", "\\\\host\\x", "a/C:/x")),
    *((zipped({**FILES, name: b""}), "too long") for name in ("x" * 256, "a/" * 65 + "x")),
    (zipped({**FILES, "a\nb": b""}), "cannot be shown"),
    (zipped({**FILES, header("link", stat.S_IFLNK): b"weights"}), "'link' is a symbolic link"),
    (zipped({**FILES, header("pipe", stat.S_IFIFO): b""}), "'pipe' is a special file"),
    (zipped({**FILES, "weights\\w.bin": b""}), "twice"),
    (zipped({**FILES, "weights": b""}), "'weights' is both a file and a folder"),
    (patched(zipped(FILES), "flags", 1), "'weights/w.bin' is encrypted"),
    (patched(zipped(FILES), "method", 9), "Deflate64"),
    (patched(zipped(FILES), "crc", 1), "'weights/w.bin' fails its CRC"),
    (patched(zipped(FILES), "size", 300), "fails its CRC"),
    (patched(zipped(FILES), "size", 3 << 30), "over 200 times its size"),
    (patched(zipped(FILES), "at", 0), "overlaps"),
    (zipped(FILES)[:-30], "truncated"),
    (zipped({"model.pt": zipped(FILES), **FILES}, zipfile.ZIP_STORED)[:-300], "truncated"),
    (tarred(), "a tar archive"),
    (b"7z\xbc\xaf\x27\x1c", "7z"),
    (b"Rar!\x1a\x07", "RAR"),
    (b"import numpy", "not a zip"),
    (b"", "empty"),
]


@pytest.mark.parametrize(("data", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_bad_archive_is_refused_by_name_and_leaves_nothing(unpacked, data, cause):
    with pytest.raises(RunFailure, match=f"^bad_archive: .*{cause}"):
        unpacked(data)


@pytest.mark.parametrize(
    ("limit", "at", "cause"),
    [
        ("files", 2, "too many files"),
        ("unpacked_bytes", 516, "unpacks to more"),
        ("packed_bytes", 0, "large"),
    ],
)
def test_a_limit_admits_its_value_and_no_more(unpacked, limit, at, cause):
    data = zipped(FILES)
    at = at or len(data)
    assert unpacked(data, **{limit: at}) == FILES
    with pytest.raises(RunFailure, match=cause):
        unpacked(data, **{limit: at - 1})


def test_too_many_entries_are_refused_before_the_directory_is_read(unpacked):
    unreadable = zipped({str(number): b"" for number in range(99)}).replace(b"PK\x01\x02", b"????")
    with pytest.raises(RunFailure, match="too many files"):
        unpacked(unreadable, files=10)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_lying_size_is_caught_in_bounded_memory(unpacked, method):
    data = patched(zipped({"submission.py": bytes(32 << 20)}, method), "size", 10)
    tracemalloc.start()
    try:
        with pytest.raises(RunFailure, match="more than the 10 bytes that it declares"):
            unpacked(data)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (["entry/Submission.py"], "there is 'Submission.py'. Rename it"),
        (["README.md", "src/submission.py"], "too deep, at 'src/submission.py'"),
        (["a/submission.py", "b/submission.py"], "'a/submission.py', 'b/submission.py'"),
        (["entry.zip"], "another archive, 'entry.zip'"),
        (["model.py", "data/w"], "has 'data/', 'model.py'"),
        ([], "no files"),
    ],
)
def test_a_missing_entry_point_says_what_was_found(tmp_path, names, found):
    (tmp_path / "a.zip").write_bytes(zipped(dict.fromkeys(names, b"")))
    with pytest.raises(RunFailure, match=f"^missing_entry_point: .*{found}"):
        inspect_archive(tmp_path / "a.zip")


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped(FILES))
    with pytest.raises(FileExistsError):
        unpack(tmp_path / "a.zip", tmp_path)
    assert (tmp_path / "a.zip").exists()


@pytest.mark.parametrize("method", METHODS)
def test_a_damaged_zip_unpacks_intact_or_is_refused(unpacked, monkeypatch, method):
    originals = [zipped(FILES, method)]
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 0)
    originals.append(zipped(FILES, method))
    chance = random.Random(method)
    outcomes = set()
    for _ in range(int(os.environ.get("EEGARENA_FUZZ_ROUNDS", 400))):
        data = bytearray(chance.choice(originals))
        for _ in range(chance.randint(1, 3)):
            start, size = chance.randrange(len(data) + 1), chance.choice([1, 1, 2, 4, 8, 500])
            data[start : start + size] = chance.choice(
                [chance.randbytes(size), b"\xff" * size, bytes(size), b""]
            )
        try:
            assert set(unpacked(data).values()) <= set(FILES.values())
            outcomes.add("unpacked")
        except RunFailure:
            outcomes.add("refused")
    assert outcomes == {"unpacked", "refused"}
