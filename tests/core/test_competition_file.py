import json
import random
import re
from datetime import UTC, datetime

import pytest

from eegarena._sandbox import Limits
from eegarena_core.competition_file import (
    CompetitionFile,
    CompetitionFileError,
    load_competition_file,
    parse_competition_file,
)
from eegarena_scoring import TaskWeights
from support.commands import eegarena, eegarena_json
from support.needs import ROOT

FILE = """\
name: Défi EEG
preset: eeg-foundation
timezone: Europe/Paris
phases:
  - {name: warm-up, start: 2025-07-15 00:00, end: 2025-09-15 00:00, release: r5}
  - name: final
    start: 2025-09-15 00:00
    end: 2025-10-31 23:59
    release: r12
    sealed: true
    daily_limit: 2
"""
FULL = FILE + (
    "    resources: &small {memory_mb: 512}\n"
    "tasks:\n  hbn-behaviour: {metrics: {AUROC: 1}}\n  HBN Factors: 0,25\n"
)
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


def test_a_minimal_file_gets_its_defaults():
    competition = parse_competition_file(FILE)
    warm_up, final = competition.phases
    assert competition.slug == "defi-eeg"
    assert competition.weights() == {"hbn-behaviour": TaskWeights(0.4), "hbn-factors": TaskWeights(0.6)}
    assert warm_up.end == final.start == datetime(2025, 9, 14, 22, tzinfo=UTC)
    assert final.end == datetime(2025, 10, 31, 22, 59, tzinfo=UTC)
    assert (warm_up.scores, final.scores, final.daily_limit) == ("live", "after_deadline", 2)
    assert final.resources.limits() == Limits()


def test_the_file_overrides_its_preset():
    competition = parse_competition_file(FULL.replace("daily_limit: 2", "scores: live"))
    assert competition.weights() == {
        "hbn-behaviour": TaskWeights(0.4, {"auroc": 1}),
        "hbn-factors": TaskWeights(0.25),
    }
    assert competition.phases[1].scores == "live"
    assert competition.phases[1].resources.limits() == Limits(memory_mb=512)


def test_listed_tasks_are_the_only_ones_and_no_preset_means_the_releases():
    assert list(parse_competition_file(FILE + "tasks: [hbn-factors]").weights()) == ["hbn-factors"]
    assert parse_competition_file(FILE.replace("preset: eeg-foundation", "")).weights() == {}


@pytest.mark.parametrize("text", [FILE, FULL + "description: 🧠", FILE.replace("2025-10-31 23:59", "open")])
def test_the_model_survives_json(text):
    competition = parse_competition_file(text)
    assert CompetitionFile.model_validate_json(competition.model_dump_json()) == competition
    assert CompetitionFile.model_validate(competition.model_dump()) == competition
    assert parse_competition_file(json.dumps(competition.model_dump(mode="json"))) == competition


@pytest.mark.parametrize("word", ["no", "007", "12:30", "1e3", "1.10", "2025-01-01"])
def test_text_that_yaml_would_convert_stays_text(word):
    phase = parse_competition_file(FILE.replace("final", word).replace("r12", word)).phases[1]
    assert phase.name == phase.release == word


def test_a_name_without_latin_letters_gets_a_slug_of_its_own():
    slugs = {parse_competition_file(FILE.replace("Défi EEG", name)).slug for name in ("脑电", "脑波")}
    assert len(slugs) == 2


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode("utf-16"),
        FILE.replace("\n", " \t\r\n").encode("cp1252"),
        FILE.replace("  ", "\xa0\xa0").encode(),
        FILE.replace("daily_limit", "Daily Limit").replace("true", "Yes").replace("start", "START").encode(),
        FILE.replace(" 00:00", "").encode(),
        FILE.replace("sealed: true", "<<: {sealed: true, daily_limit: 9}").encode(),
        f"---\n{FILE}---\n".encode(),
    ],
    ids=["UTF-16", "Windows", "no-break spaces", "spelling", "days alone", "merge key", "markers"],
)
def test_ordinary_forms_read_like_the_clean_file(tmp_path, data):
    (tmp_path / "c.yaml").write_bytes(data)
    assert load_competition_file(tmp_path / "c.yaml") == parse_competition_file(FILE)


MISTAKES = [
    ("daily_limit", "dayly_limit", "11: .*not known. Did you mean 'daily_limit'"),
    ("daily_limit: 2", "daily_limit: two", "11: .*'two' must be a whole number"),
    ("daily_limit: 2", "daily_limit: 0", "11: .*'0' must be greater than or equal to 1"),
    ("daily_limit: 2", "daily_limit: 1.000", "11: .*digits alone"),
    ("daily_limit: 2", "Sealed: no", "11: 'Sealed' is already set on line 10"),
    ("daily_limit: 2", "trial_release: r12", "11: .*not the sealed one"),
    ("daily_limit: 2", "scores: later", "11: .*'live' or 'after_deadline'"),
    ("sealed: true", "trial_release: r5", "10: .*Add 'sealed: true'"),
    ("sealed: true", "sealed: maybe", "10: .*true or false"),
    ("    release: r12\n", "", "6: .*Add 'release:'"),
    ("release: r5", "release:r5", "5: .*space after the colon"),
    ("name: final", "name: Warm-Up", "6: .*also called"),
    ("name: final", "name: a/b", "6: .*without slashes"),
    ("start: 2025-09-15 00:00", "start: 2025-09-14 23:59", "7: .*may not overlap"),
    ("end: 2025-09-15 00:00, ", "", "7: .*'warm-up' has no end"),
    ("2025-10-31 23:59", "2025-09-01 00:00", "8: .*not after the start"),
    ("2025-10-31 23:59", "2025-10-26 02:30", "8: .*happens twice"),
    ("2025-10-31 23:59", "2025-10-31", "8: .*no time of day"),
    ("timezone: Europe/Paris", "", "5: .*no time zone"),
    ("Europe/Paris", "Berlin", "3: .*such as Europe/Berlin"),
    ("eeg-foundation", "eeg-fundation", "2: .*Did you mean 'eeg-foundation'"),
    ("preset: eeg-foundation", "tasks: [hbn-behavior]", "2: .*Did you mean 'hbn-behaviour'"),
    ("preset: eeg-foundation", "tasks: {hbn-factors: -1}", "2: .*'-1' must be greater"),
    ("preset: eeg-foundation", "tasks: {hbn-factors: {metrics: {auroc: 1}}}", "2: .*Use one of: .*ccc"),
    ("preset: eeg-foundation", "slug: My Slug", "2: .*'slug: my-slug'"),
    ("Défi EEG", "Défi: EEG", "1: .*quotation marks"),
    ("Défi EEG", '"Défi EEG', "1: .*Close the quotation marks"),
    ("Défi EEG", '"\\ud800"', "1: .*no character"),
    ("Défi EEG", "a\x1b", r"1: .*U\+001B"),
    ("Défi EEG", "!!python/name:os.getcwd", "1: the tag"),
    ("Défi EEG", "&loop [*loop]", "1: .*no finished anchor"),
    ("Défi EEG", "[" * 100_000, "1: .*20 levels deep"),
    ("name: Défi EEG\n", BOMB, "12: .*10,000 values"),
    ("Défi EEG", f"[&long {'x' * 100_000}{', *long' * 20}]", "1: .*10,000 values"),
    ("    sealed", "\tsealed", "10: .*spaces, not tabs"),
    ("timezone", "---\ntimezone", "4: a second document"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[each[2] for each in MISTAKES])
def test_a_mistake_is_reported_with_its_line_and_mend(old, new, message):
    with pytest.raises(CompetitionFileError, match=f"^c, line {message}"):
        parse_competition_file(FILE.replace(old, new), "c")


@pytest.mark.parametrize(
    ("text", "message"), [("", "needs at least"), ("#" * 300_000, "256 KiB")], ids=range(2)
)
def test_an_empty_or_huge_file_is_refused(text, message):
    with pytest.raises(CompetitionFileError, match=message):
        parse_competition_file(text)


def test_a_damaged_file_is_read_or_refused_with_a_message():
    chance = random.Random(0)
    words = re.split(r"(\s+|[:,{}])", FULL)
    strays = [*words, *"[]{}&*!|>'\"%?-~", "[]", "{}", "*small", "<<", "1e999", "nan", "9" * 5000]
    for _ in range(500):
        damaged = list(words)
        for _ in range(chance.randint(1, 2)):
            damaged[chance.randrange(len(words))] = chance.choice(strays)
        try:
            competition = parse_competition_file("".join(damaged))
        except CompetitionFileError:
            continue
        assert CompetitionFile.model_validate_json(competition.model_dump_json()) == competition


def test_the_manuals_examples_are_valid():
    page = (ROOT / "docs" / "competition-file.md").read_text(encoding="utf-8")
    whole, environments, tasks = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert parse_competition_file(whole + environments + tasks).weights()["hbn-factors"].weight == 0.7


def test_validate_prints_the_phases_in_utc_or_the_mistake(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(FILE, encoding="utf-8")
    final = eegarena_json("competition", "validate", path)["phases"][1]
    assert (final["name"], final["start"], final["end"]) == (
        "final",
        "2025-09-14T22:00:00Z",
        "2025-10-31T22:59:00Z",
    )
    assert "2025-10-31 22:59" in eegarena("competition", "validate", path).stdout
    path.write_text(FILE + "nmae: x", encoding="utf-8")
    done = eegarena("competition", "validate", path, check=False)
    assert done.returncode == 1
    assert "line 12" in done.stderr
