"""The text files of a BIDS folder, and the mark that says that its signal is simulated."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence

from eegarena_datasets._provenance import SIMULATOR
from eegarena_datasets._simulate._plan import Request


def tsv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """A BIDS table, with n/a for whatever a row lacks."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([str(row.get(column, "")) or "n/a" for column in columns] for row in rows)
    return text.getvalue().encode()


def json_file(content: Mapping[str, object]) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()


def generated_by(request: Request) -> dict[str, object]:
    """The entry of `GeneratedBy` from which `data prepare` learns that a release is simulated."""
    return {
        "Name": SIMULATOR,
        "Description": f"Simulated signal: seed {request.seed}, effect {request.effect:g}",
    }
