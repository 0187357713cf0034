"""Wheels, a package index on loopback, and image archives, all made on the spot."""

import gzip
import hashlib
import io
import json
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from eegarena._image_manifests import architecture_name
from support.entries import CONSTANT


def wheel(folder, name, version="1.0", *, requires=(), tag="py3-none-any", files=None, python=">=3"):
    folder.mkdir(exist_ok=True)
    path = folder / f"{name}-{version}-{tag}.whl"
    about = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", f"Requires-Python: {python}"]
    about += [f"Requires-Dist: {line}" for line in requires]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{name}-{version}.dist-info/METADATA", "\n".join(about) + "\n")
        archive.writestr(f"{name}-{version}.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}\n")
        archive.writestr(f"{name}-{version}.dist-info/RECORD", "")
        for inside, content in (files or {f"{name}/__init__.py": f"VERSION = {version!r}"}).items():
            archive.writestr(inside, content)
    return path


@contextmanager
def package_index(folder):
    """Serves a folder's files. It has `url` and `asked`; set `status` or `tamper` to break it."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["Authorization"]))
            kind, name = self.path.strip("/").split("/")
            links = [
                f'<a href="../../files/{path.name}#sha256={sha256(path.read_bytes())}">x</a>'
                for path in folder.glob(f"{name}-*")
            ]
            body = (
                (folder / name).read_bytes() + server.tamper if kind == "files" else "".join(links).encode()
            )
            self.send_response(server.status if body else 404)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/simple"
        server.asked, server.status, server.tamper = [], 200, b""
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def zip_with(requirements, source=CONSTANT):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("submission.py", source)
        archive.writestr("requirements.txt", requirements)
    return content.getvalue()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def tar(files, form=tarfile.PAX_FORMAT):
    """A file's value is its bytes, or the (type, target) of a link."""
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w", format=form) as archive:
        for name, value in files.items():
            entry = tarfile.TarInfo(name)
            entry.mode = 0o755
            if isinstance(value, tuple):
                (entry.type, entry.linkname), value = value, b""
            entry.size = len(value)
            archive.addfile(entry, io.BytesIO(value))
    return content.getvalue()


def image_files(layers=None, *, oci=False, tags=("mine:latest",), **config):
    """The files of a `docker save` archive, in either layout. `layers` are tars."""
    layers = layers or [tar({"submission/submission.py": b"pass"})]
    root = {"type": "layers", "diff_ids": [f"sha256:{sha256(layer)}" for layer in layers]}
    config = json.dumps(
        {"os": "linux", "architecture": architecture_name(), "rootfs": root} | config
    ).encode()
    if not oci:
        files = {f"{place}/layer.tar": layer for place, layer in enumerate(layers)}
        manifest = [{"Config": "config.json", "RepoTags": tags, "Layers": list(files)}]
        return files | {"config.json": config, "manifest.json": json.dumps(manifest).encode()}
    files = {"oci-layout": b'{"imageLayoutVersion": "1.0.0"}'}

    def blob(content, **more):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        files[f"blobs/sha256/{sha256(content)}"] = content
        return {"digest": f"sha256:{sha256(content)}", "size": len(content), **more}

    image = blob({"config": blob(config), "layers": [blob(gzip.compress(layer, 1)) for layer in layers]})
    attestation = blob({"config": blob(b"{}"), "layers": []}, platform={"os": "unknown"})
    index = blob({"manifests": [image, attestation, {"digest": f"sha256:{'0' * 64}"}]})
    return files | {"index.json": json.dumps({"manifests": [index]}).encode()}
