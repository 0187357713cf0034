"""Sound files of each format, to be damaged or blown up."""

import gzip
import hashlib
import io
import json
import tarfile
import zipfile
from collections.abc import Mapping
from typing import Literal

import openpyxl

Files = Mapping[str, bytes]


def zipped(files: Files, method: int = zipfile.ZIP_DEFLATED, *, zip64: bool = False) -> bytes:
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            with archive.open(name, "w", force_zip64=zip64) as file:
                file.write(content)
    return data.getvalue()


def tarred(files: Files, form: Literal[0, 1, 2] = tarfile.PAX_FORMAT) -> bytes:
    """Without the usual padding to 10 KiB."""
    blocks = []
    for name, content in files.items():
        header = tarfile.TarInfo(name)
        header.size = len(content)
        blocks += [header.tobuf(form), content, bytes(-len(content) % tarfile.BLOCKSIZE)]
    return b"".join(blocks) + bytes(2 * tarfile.BLOCKSIZE)


def configuration(layer: bytes) -> bytes:
    root = {"diff_ids": [f"sha256:{hashlib.sha256(layer).hexdigest()}"]}
    return json.dumps({"os": "linux", "architecture": "amd64", "rootfs": root}).encode()


def image(layer: bytes, *, packed: bytes | None = None) -> bytes:
    """An image of one layer. `packed` is stored in the layer's place."""
    manifest = json.dumps([{"Config": "config.json", "Layers": ["layer.tar"]}]).encode()
    files = {"layer.tar": packed or layer, "config.json": configuration(layer), "manifest.json": manifest}
    return tarred(files)


def gzipped(data: bytes) -> bytes:
    return gzip.compress(data, 6, mtime=0)


def workbook_parts() -> dict[str, bytes]:
    book = openpyxl.Workbook()
    for row in (["id", "value"], ["007", 1.5]):
        book.worksheets[0].append(row)
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
