"""The files that a new submission starts from."""

from pathlib import Path

from eegarena._errors import ArenaError

_TEMPLATES = Path(__file__).with_name("_templates")
_CODE = {"submission.py": "submission.py.txt", "train.py": "train.py.txt", "README.md": "README.md.txt"}
_ENCODER = {"submission.py": "encoder.py.txt", "README.md": "encoder-README.md.txt"}
_CONTAINER = {
    "Dockerfile": "Dockerfile.txt",
    ".dockerignore": "dockerignore.txt",
    "requirements.txt": "requirements.txt.txt",
    "wheels/README.txt": "wheels.txt",
}


def start_submission(folder: Path, *, container: bool = False, encoder: bool = False) -> list[str]:
    """Write the files that the folder lacks, and name them. None is ever replaced."""
    if folder.exists() and not folder.is_dir():
        raise ArenaError(f"{folder} is a file. Name a folder for the submission.")
    # train.py and the README would not suit somebody's own submission.py.
    templates = _ENCODER if encoder else _CODE
    code = ["submission.py"] if (folder / "submission.py").exists() else templates
    wanted = {name: templates[name] for name in code} | (_CONTAINER if container else {})
    new = [name for name in wanted if not (folder / name).exists()]
    if not new:
        raise ArenaError(f"{folder} already has {', '.join(wanted)}. Name a new folder.")
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("xb") as file:
            file.write((_TEMPLATES / wanted[name]).read_bytes())
    return new
