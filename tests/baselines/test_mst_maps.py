"""`eegarena baselines scalp-maps`, on a simulated task."""

import json

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

from eegarena import ArenaError, Protocol
from eegarena._inputs import make_task, read_json
from eegarena._release import Layout
from eegarena._runner import encoders
from eegarena_baselines.catalogue import resolve_options
from eegarena_baselines.mst import encoder, scalp_maps
from eegarena_cli.main import app
from support import releases
from support.json_keys import checked

POSITIONS = np.array([[-0.07, 0, 0.09], [0.07, 0, 0.09], [0, 0.09, 0.08], [0, -0.07, 0.08]])
LAYOUT = Layout(100.0, ["left", "right", "front", "back"], POSITIONS)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    protocol = Protocol(head="own", batch_size=12, learning_rate=0.02, seeds=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(releases, "LAYOUT", LAYOUT)
        return releases.benchmark_release(tmp_path_factory.mktemp("maps") / "r", context=1, protocol=protocol)


def maps(release, *arguments):
    command = ["baselines", "scalp-maps", "--release", release.path, "--option", "size=small", *arguments]
    return CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)


def test_the_filters_are_those_that_the_platform_trains(release, tmp_path):
    arguments = ("--task", "Beta", "--set", "steps=3", "--out", tmp_path / "m.SVG", "--json")
    found = checked(["baselines scalp-maps"], json.loads(maps(release, *arguments).stdout))
    assert (found["views"], found["channels"]) == (["original", "residual"], LAYOUT.ch_names)
    assert "on beta (simulated data)" in (tmp_path / "m.SVG").read_text(encoding="utf-8")
    (tmp_path / "options.json").write_text(json.dumps(resolve_options("mst", {"size": "small"})))
    facts, source = read_json(release.path / "inputs" / "beta" / "task.json"), release.tasks["beta"]
    task = make_task(facts, folder=tmp_path, device="cpu")
    encoders.fit(encoder, task, {**source.protocol, "steps": 3}, *source.training(source.folds[0]), tmp_path)
    trained = torch.load(tmp_path / "seed-0.pt", weights_only=True)["encoder.embedding.filters"]
    np.testing.assert_allclose(np.array(found["weights"])[:, :, 1], trained[..., 4:], atol=1e-6)


def test_a_map_peaks_where_its_channel_lies_and_passes_over_one_without_a_position():
    layout = Layout(100.0, ["lost", *LAYOUT.ch_names], np.r_[np.full((1, 3), np.nan), POSITIONS])
    weights = np.zeros((20, 2, 1, 5), np.float32)
    weights[:10, 1, 0, 1] = weights[10:, 1, 0, 3] = -1
    weights[:, 0, 0, 4] = 0.1
    figure = scalp_maps.draw(scalp_maps.Filters("own", layout, np.geomspace(2, 45, 20), weights))
    # The second row is the strongest filter. An image's first row is the back of the head.
    slow, fast = (figure.axes[at].images[0].get_array() for at in (5, 9))
    assert slow[32, 12] > 0.5 > max(slow[32, 52], slow[52, 32])
    assert fast[52, 32] > 0.5 > max(fast[12, 32], fast[32, 12])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "benchmark tasks: alpha, beta"),
        ("--task gamma", "benchmark tasks: alpha, beta"),
        ("--task alpha --fold 0", "from 1 to 1"),
        ("--task alpha --out m.txt", "ends in .png"),
        ("--task alpha --set split=k-fold", "release fixes split"),
        ("--task alpha --set adaptation=probe", "do not learn under probe"),
        ("--task alpha --option depth=2", "no option 'depth'"),
    ],
)
def test_a_slip_is_named_before_any_training(arguments, message, release, tmp_path):
    with pytest.raises(ArenaError, match=message):
        maps(release, "--out", tmp_path / "m.png", *arguments.split())
    assert not any(tmp_path.iterdir())


def test_channels_that_share_one_position_cannot_be_mapped(tmp_path):
    with pytest.raises(ArenaError, match="3 channels with a position"):
        maps(releases.benchmark_release(tmp_path / "r", ["own"]), "--out", tmp_path / "m.png")
