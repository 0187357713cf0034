"""Skip a test whose system program or data is absent; under EEGARENA_REQUIRE_ALL=1, fail it."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    if os.environ.get("EEGARENA_REQUIRE_ALL") == "1":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def need_program(name, package):
    return shutil.which(name) or unavailable(f"{name} is missing: install {package}")


def need_data(name):
    folder = Path(os.environ.get("EEGARENA_TEST_DATA", ROOT.parent / "shared" / "data")).resolve() / name
    if not folder.exists():
        unavailable(f"the data set {name} is missing: set EEGARENA_TEST_DATA to the folder that holds it")
    return folder
