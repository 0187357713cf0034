import json
import zipfile

import pytest

from eegarena_baselines.catalogue import BASELINES, BaselineError, pack, resolve_options
from eegarena_baselines.options import Option
from support.commands import eegarena


def test_options_and_their_defaults_go_into_the_zip_with_the_file_that_one_names(tmp_path):
    (tmp_path / "my weights.pt").write_bytes(b"weights")
    flags = ["--option", "Depth=3", "--option", f"checkpoint={tmp_path / 'my weights.pt'}"]
    eegarena("baselines", "pack", "patch-encoder", "--out", tmp_path / "e.zip", *flags)
    with zipfile.ZipFile(tmp_path / "e.zip") as archive:
        options = json.loads(archive.read("options.json"))
        assert archive.read(options.pop("checkpoint")) == b"weights"
    assert options == {"heads": 2, "depth": 3}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("patch-encoder", {"deep": 3}, "Its options are heads, depth, checkpoint"),
        ("patch-encoder", {"depth": "2.5"}, "whole number from 1 to 48"),
        ("patch-encoder", {"depth": "nan"}, "whole number"),
        ("xdawn-lda", {"hmm_windows": "2.000"}, "whole number"),
        ("patch-encoder", {"checkpoint": "absent.pt"}, "none at absent.pt"),
        ("tangent-space", {"c": "1,000"}, "must be a number"),
        ("constant", {"c": 1}, "It takes none"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(name, options, message, tmp_path):
    with pytest.raises(BaselineError, match=message):
        pack(name, tmp_path / "e.zip", options=options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("option", "text", "value"),
    [
        (Option(1.0, ""), "0,5", 0.5),
        (Option(1.0, ""), "1.000", 1.0),
        (Option(1.0, ""), "1e-3", 0.001),
        (Option(True, ""), "Off", False),
        (Option("full", "", choices=("full", "small")), " SMALL", "small"),
    ],
)
def test_text_is_read_as_the_type_of_the_default(option, text, value):
    assert option.read("x", text) == value


@pytest.mark.parametrize("name", BASELINES)
def test_every_default_is_a_value_that_its_option_accepts(name):
    defaults = resolve_options(name, {})
    assert resolve_options(name, defaults) == defaults
