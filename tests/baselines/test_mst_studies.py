"""The study files of MST, whole, at toy size on simulated data; and its zip in a sandbox."""

from pathlib import Path

from eegarena import Protocol, evaluate
from eegarena_baselines.catalogue import pack
from eegarena_datasets import simulate
from eegarena_study.plan import Overrides, read_plan
from support.releases import benchmark_release
from support.sandboxes import ONE_CORE
from support.studies import run
from support.toy_studies import EncodersInProcess

STUDIES = Path(__file__).parents[2] / "examples" / "studies"
TOY = {"steps": "1", "seeds": "1", "batch_size": "8", "split": "fixed", "checkpoint": "last"}


def scored(name, folder, settings, **variables):
    overrides = Overrides(variables={"data": str(folder), **variables}, settings=TOY | settings)
    plan = read_plan(STUDIES / name, folder / "out", overrides)
    _, results = run(plan, EncodersInProcess())
    assert {key: result.error for key, result in results.items()} == dict.fromkeys(plan.cells)
    return plan


def test_every_row_of_the_papers_two_tables_is_scored(tmp_path):
    for name in ("seed", "seed-iv", "seed-v", "seed-vii"):
        simulate(name, tmp_path / name, subjects=3, minutes=1)
    scratch = dict.fromkeys(("labram", "eegpt", "cbramod", "biot"), "none")
    few = {"recipe.channels": "Fz,C3,C4,Pz", "split_seed": "0"}
    plan = scored("mst.yaml", tmp_path, few, size="small", **scratch)
    assert [len(part.rows) for part in plan.parts] == [36, 9]


def test_the_study_of_eegmat_scores_its_three_models(tmp_path):
    simulate("eegmat", tmp_path / "eegmat", subjects=3, minutes=1)
    assert len(scored("real-mst.yaml", tmp_path, {}).cells) == 3


def test_the_zip_trains_and_predicts_with_context_in_a_sandbox(tmp_path):
    pack("mst", tmp_path / "mst.zip", options={"size": "small"})
    protocol = Protocol(head="own", steps=2, seeds=1)
    release = benchmark_release(tmp_path / "r", ["own"], context=2, protocol=protocol)
    result = evaluate(tmp_path / "mst.zip", release, limits=ONE_CORE)
    assert result.status == "scored", result.error
    assert result.predictions["own"]["probabilities"].shape == (1, 24, 2)
