"""Find a recording's side files, which BIDS lets several recordings share."""

from itertools import combinations
from pathlib import Path

# BIDS gives an EEG file fewer.
_MOST_ENTITIES = 8


def side_files(root: Path, recording: Path, ending: str) -> list[Path]:
    """List those that end like `events.tsv` and apply to a recording, the nearest first.

    After its own come those that it inherits: in its folder or one above, with only entities that it has.
    """
    stem = recording.stem.removesuffix("_eeg")
    entities = stem.split("_")
    if stem.startswith("sub-") and stem != recording.stem and len(entities) <= _MOST_ENTITIES:
        # Trying names is quicker than listing a root of thousands of subjects for each of them.
        kept = [some for count in range(len(entities), -1, -1) for some in combinations(entities, count)]
        folders = recording.relative_to(root).parents
        paths = [root / folder / "_".join((*some, ending)) for folder in folders for some in kept]
    else:
        paths = [recording.with_name(f"{stem}_{ending}")]
    # A link to nothing is a download that was not fetched, which must not pass for no file.
    return [path for path in paths if path.exists() or path.is_symlink()]
