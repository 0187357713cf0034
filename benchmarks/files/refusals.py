"""Give each reader a file that is past a limit, under a cap on memory, and time its refusal.

python -m benchmarks.files.refusals [NAME...]
"""

import json
import multiprocessing
import resource
import struct
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.files.samples import gzipped, image, tarred, workbook_parts, zipped
from eegarena import ArenaError
from eegarena._archives import inspect_archive, unpack
from eegarena._image_archives import inspect_image
from eegarena._tables import read_table
from eegarena_core.competition_file import load_competition_file
from eegarena_datasets._own import read_task_file
from eegarena_datasets._siena._lists import read_list

MIB = 1 << 20
CAP_MIB, CAP_SECONDS = 384, 10
SHEET = "xl/worksheets/sheet1.xml"
LAYER = tarred({"a": b"1"})

Case = tuple[Callable[[Path], object], Callable[[], bytes]]


def _understated(files: dict[str, bytes], method: int) -> bytes:
    """A zip whose last file declares 1,000 bytes."""
    data = bytearray(zipped(files, method))
    struct.pack_into("<I", data, data.rfind(b"PK\x01\x02") + 24, 1000)
    return bytes(data)


def _sheet_bomb(method: int) -> bytes:
    parts = workbook_parts()
    del parts[SHEET]
    return _understated(parts | {SHEET: bytes(400 * MIB)}, method)


def _sheet_with(rows: bytes) -> bytes:
    parts = workbook_parts()
    return zipped(parts | {SHEET: parts[SHEET].replace(b"</sheetData>", rows + b"</sheetData>")})


def _many_parts() -> bytes:
    """A list of files that names one part 900,000 times."""
    data = zipped({"xl/a": b""})
    start, end = data.index(b"PK\x01\x02"), data.index(b"PK\x05\x06")
    listing = data[start:end] * 900_000
    return data[:start] + listing + struct.pack("<4s4xHHIIH", b"PK\x05\x06", 1, 1, len(listing), start, 0)


def _deep_files() -> bytes:
    folder = "folder-of-files/" * 62
    return zipped({f"{folder}{number}": b"" for number in range(50_001)}, zipfile.ZIP_STORED)


def _many_descriptors() -> bytes:
    manifest = b'{"config":{},"layers":[' + b"{}," * 340_000 + b"{}]}"
    index = {"manifests": [{"digest": f"x:{number}"} for number in range(30)]}
    blobs = {f"blobs/x/{number}": manifest for number in range(30)}
    return gzipped(tarred({"index.json": json.dumps(index).encode(), **blobs}))


def _many_records() -> bytes:
    records = b"5 a=\n" * 13_000
    header = bytearray(tarred({"a": records})[:-1024])
    header[156:157], header[148:156] = b"x", b" " * 8
    header[148:155] = b"%06o\0" % sum(header[:512])
    return gzipped(image((bytes(header) + LAYER[:1024]) * 3000 + LAYER))


def _aliases() -> bytes:
    levels = (f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 15))
    return "\n".join(["a0: &a0 x", *levels]).encode()


def _unpack(path: Path) -> None:
    unpack(path, path.with_name("unpacked"))


_table = partial(read_table, required=["id", "value"])
_requirements = partial(inspect_archive, requirements=True)
_HEADER, _CODE = b"id,value\n", {"submission.py": b""}
CASES: dict[str, Case] = {
    "table-size": (_table, lambda: _HEADER + b"1" * 200 * MIB),
    "table-lines": (_table, lambda: _HEADER + b"1,2\n" * 15 * MIB),
    "table-lines-legacy": (_table, lambda: _HEADER + b"\xe9,2\r" * 15 * MIB),
    "table-cells": (_table, lambda: _HEADER + (b"1," * 1000 + b"\n") * 30_000),
    "table-wide-header": (_table, lambda: b"id,value" + b",abc" * 9_000_000),
    "table-wide-row": (_table, lambda: _HEADER + b"1,2\n" * 99 + b"abcde," * 9_000_000),
    "table-long-cell": (_table, lambda: _HEADER + b'1,"' + b"a\n" * MIB + b'"'),
    "workbook-size": (_table, lambda: _sheet_with(b" " * 100 * MIB)),
    "workbook-deflate-bomb": (_table, partial(_sheet_bomb, zipfile.ZIP_DEFLATED)),
    "workbook-bzip2-bomb": (_table, partial(_sheet_bomb, zipfile.ZIP_BZIP2)),
    "workbook-parts": (_table, _many_parts),
    "workbook-cells": (_table, lambda: _sheet_with(b"<row>" + b"<c/>" * 4_000_000 + b"</row>")),
    "workbook-far-row": (_table, lambda: _sheet_with(b'<row r="2000000000"><c/></row>')),
    "yaml-size": (load_competition_file, lambda: b"a" * 200 * MIB),
    "yaml-depth": (read_task_file, lambda: b"[" * 1_000_000),
    "yaml-values": (read_task_file, lambda: b"- a\n" * 250_000),
    "yaml-aliases": (load_competition_file, _aliases),
    "requirements-size": (_requirements, lambda: zipped(_CODE | {"requirements.txt": b"a\n" * 50 * MIB})),
    "requirements-lines": (_requirements, lambda: zipped(_CODE | {"requirements.txt": b"a\n" * 30_000})),
    "seizures-size": (read_list, lambda: b"a" * 200 * MIB),
    "seizures-count": (read_list, lambda: b"seizure n 1\n" * 20_000),
    "zip-bomb": (_unpack, lambda: _understated({"submission.py": bytes(400 * MIB)}, zipfile.ZIP_DEFLATED)),
    "zip-files": (inspect_archive, lambda: zipped({str(number): b"" for number in range(50_001)})),
    "zip-deep-files": (inspect_archive, _deep_files),
    "image-bomb": (inspect_image, lambda: gzipped(LAYER) + gzipped(bytes(16 * MIB)) * 100),
    "image-gzip-padding": (
        inspect_image,
        lambda: gzipped(image(LAYER, packed=gzipped(LAYER) + bytes(100 * MIB) + b"end")),
    ),
    "image-gzip-pieces": (
        inspect_image,
        lambda: gzipped(image(LAYER, packed=gzipped(LAYER) + gzipped(b"") * 5_000_000)),
    ),
    "image-names": (
        inspect_image,
        lambda: gzipped(tarred({f"{n:😀<9}{'a' * 65_000}": b"" for n in range(2001)})),
    ),
    "image-records": (inspect_image, _many_records),
    "image-descriptors": (inspect_image, _many_descriptors),
}


def _status_mib(key: str) -> int:
    return int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0]) >> 10


def _refuse(name: str, path: Path) -> None:
    """Runs in a child, and exits with 0 only if the file is refused with a message."""
    data = (_status_mib("VmData") + CAP_MIB) << 20
    resource.setrlimit(resource.RLIMIT_DATA, (data, data))
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_SECONDS, CAP_SECONDS))
    before = _status_mib("VmRSS")
    try:
        CASES[name][0](path)
    except ArenaError as error:
        cost = f"{time.process_time():5.2f} s {_status_mib('VmHWM') - before:4} MiB"
        print(f"{name:22}{cost}  {str(error).replace(str(path), 'FILE'):.110}", flush=True)
    else:
        sys.exit(f"{name} was accepted")


def _make(name: str, path: Path) -> None:
    path.write_bytes(CASES[name][1]())


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"{unknown[0]} is not one of {', '.join(CASES)}")
    failed = []
    for name in names or CASES:
        with tempfile.TemporaryDirectory() as folder:
            for step in (_make, _refuse):
                child = multiprocessing.get_context("fork").Process(
                    target=step, args=(name, Path(folder, "file"))
                )
                child.start()
                child.join()
            if child.exitcode:
                failed.append(name)
    if failed:
        print(f"Not refused within {CAP_MIB} MiB and {CAP_SECONDS} s of CPU: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
