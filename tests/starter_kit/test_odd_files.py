"""What fuzzing and review found in the parsers: files that crashed one, hid from it, or cost it too much."""

import gzip
import io
import json
import struct
import tarfile
import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena import ArenaError, RunFailure
from eegarena._archives import inspect_archive, read_entry_point
from eegarena._image_archives import inspect_image
from eegarena._outputs import read_predictions
from eegarena._tables import read_table
from eegarena._tar_format import BLOCK, DamagedError, Stream, members
from eegarena_scoring import TASKS
from support.environments import image_files, tar

LAYER = tar({"a": b"1"})
ESCAPING = tar({"../up": b""})


def entry(name, kind, content=b"", size_field=None):
    header = tarfile.TarInfo(name)
    header.type, header.size = kind, len(content)
    block = bytearray(header.tobuf(tarfile.USTAR_FORMAT))
    block[124:136], block[148:156] = size_field or block[124:136], b" " * 8
    block[148:155] = b"%06o\0" % sum(block)
    return bytes(block) + content + bytes(-len(content) % 512)


def layered(layer, packed=None):
    return tar(image_files([layer]) | {"0/layer.tar": packed or layer})


def indexed(manifest):
    return tar({"index.json": json.dumps({"manifests": [{"digest": "a:b"}]}).encode(), "blobs/a/b": manifest})


@contextmanager
def under(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


# In the first three, Go's tar reader, and so Docker, sees the entry ../up.
IMAGES = {
    "a long name before an extended header": (
        layered(entry("l", b"L", b"../up\0") + entry("x", b"x", b"6 a=b\n") + LAYER),
        "would escape",
    ),
    "a file that its full name makes a folder": (
        layered(entry("x", b"x", b"11 path=a/\n") + entry("a", b"\0", ESCAPING)),
        "would escape",
    ),
    "a size behind a zero byte": (
        layered(entry("a", b"0", bytes(512), b"\0" + b"0000001000\0") + ESCAPING),
        "header is cut short or corrupt",
    ),
    "neither name nor type": (layered(entry("", b"\0", ESCAPING)), "header is cut short or corrupt"),
    "records": (layered(entry("x", b"x", b"5 a=\n" * 101) + LAYER), "over 100 records"),
    "empty pieces": (layered(LAYER, gzip.compress(LAYER) + gzip.compress(b"") * 200), "too many pieces"),
    "data after padding": (layered(LAYER, gzip.compress(LAYER) + bytes(1 << 20) + b"x"), "something else"),
    "a false checksum": (layered(LAYER, gzip.compress(LAYER)[:-8] + bytes(8)), "gzip data is corrupt"),
    "a long name": (tar({"a" * 1025: b""}), "over 1,024 characters"),
    "values": (indexed(b'{"layers":[' + b"{}," * 300_000 + b"{}]}"), "over 20,000 values"),
    "layers": (indexed(b'{"layers":[' + b"{}," * 500 + b"{}]}"), "not as Docker writes"),
}


@pytest.mark.parametrize("case", IMAGES)
def test_an_odd_image_is_refused_in_little_memory(tmp_path, case):
    content, words = IMAGES[case]
    (tmp_path / "image").write_bytes(content)
    with under(16), pytest.raises(RunFailure, match=words):
        inspect_image(tmp_path / "image")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.binary(max_size=40), st.integers(0, 5000)), min_size=1, max_size=4),
    st.sampled_from([0, 1]),
    st.sampled_from([0, 1, 70_000]),
    st.integers(512, 100_000),
)
def test_gzip_in_pieces_and_padded_reads_as_in_the_standard_library(pieces, level, padding, step):
    packed = b"".join(gzip.compress(data * times, level) for data, times in pieces) + bytes(padding)
    stream, whole = Stream(io.BytesIO(packed)).inflated(), gzip.decompress(packed)
    read = list(iter(lambda: stream.read(step), b""))
    assert read == [whole[start : start + step] for start in range(0, len(whole), step)]


def test_files_deep_in_one_folder_share_its_names(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("submission.py", *range(500)):
            archive.writestr("folder-of-files/" * 62 + str(name), b"")
    with under(2):
        assert inspect_archive(tmp_path / "a.zip").files == 501


def test_the_entry_point_is_read_from_a_zip_with_backslashes(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("mine\\old\\submission.py", b"old")
        archive.writestr("mine\\submission.py", b"new")
    assert read_entry_point(tmp_path / "a.zip") == b"new"


def test_true_in_the_shape_of_an_array_counts_as_one(tmp_path):
    spec = TASKS["hbn-behaviour"]
    for output in spec.outputs:
        with (tmp_path / f"{output.name}.npy").open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (True, 2)}
            np.lib.format.write_array_header_1_0(file, header)
            file.write(np.ones(2).tobytes())
    assert read_predictions(tmp_path, spec, 2, seeds=1)["success"].tolist() == [[1, 1]]


def workbook_with(sheet, method=zipfile.ZIP_DEFLATED):
    openpyxl.Workbook().save(saved := io.BytesIO())
    name = "xl/worksheets/sheet1.xml"
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(data := io.BytesIO(), "w", method) as target:
        for other in sorted({*source.namelist()} - {name}):
            target.writestr(other, source.read(other))
        target.writestr(name, sheet)
    return bytearray(data.getvalue())


def understated():
    data = workbook_with(bytes(30 << 20), zipfile.ZIP_BZIP2)
    struct.pack_into("<I", data, data.rfind(b"PK\x01\x02") + 24, 1000)
    return data


TABLES = {
    "damaged workbook": understated,
    "1,000,000 cells": lambda: workbook_with(b"<worksheet><sheetData><row>" + b"<c/>" * 1_500_000),
    "line 3 is over the limit of 1,048,576 characters": lambda: b"a,b\n1,2\n" + b"abc," * 1_000_000,
    "line 2: a cell .* 131,072 characters": lambda: b'a,b\n1,"' + b"c" * 140_000 + b'"',
    "line 2 holds a zero byte": lambda: b"id,subject\n007,abc\0\n",
}


@pytest.mark.parametrize("words", TABLES)
def test_an_odd_table_is_refused_in_little_memory(tmp_path, words):
    (tmp_path / "table").write_bytes(TABLES[words]())
    with under(24), pytest.raises(ArenaError, match=words):
        read_table(tmp_path / "table")


@pytest.mark.parametrize("first", [b"a", b"\0"])
def test_a_tar_header_cut_at_any_byte_is_refused(first):
    header = first + tar({"ab": b""})[1:BLOCK]
    for length in range(2, BLOCK):
        with pytest.raises(DamagedError, match="cut short"):
            list(members(Stream(io.BytesIO(header[:length]))))
