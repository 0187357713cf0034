import gzip
import os

import pytest

from eegarena_core.competition_file import CompetitionFileError, parse_competition_file
from support.environments import image_files, sha256, tar, zip_with
from support.sites import COMPETITION, open_site, refusal

REFERENCE = f"hub.example.org/lab/model@sha256:{'ab' * 32}"
FILE = "name: x\ntimezone: UTC\nphases:\n- {name: a, start: 2025-07-15, release: r, %s}\n%s"


@pytest.fixture(scope="module")
def liberal(tmp_path_factory):
    with open_site(
        tmp_path_factory.mktemp("liberal"),
        {"max_upload_bytes": 5000, "max_image_bytes": 50_000},
        environments={"requirements": True, "registries": "https://Hub.example.org/lab/"},
        warm_up={"resources": {"gpus": 1}},
    ) as site:
        yield site


def by_reference(person, image):
    return person.http.post(f"{COMPETITION}/submissions/reference", json={"image": image})


def test_a_competition_shows_what_it_allows_and_its_queues(liberal):
    competition = liberal.http.get(COMPETITION).json()
    assert competition["environments"]["images"]
    assert competition["environments"]["registries"] == ["hub.example.org/lab"]
    assert [(each["queue"], each["limits"]["gpus"]) for each in competition["phases"]] == [
        ("gpu", 1),
        ("default", 0),
    ]


@pytest.mark.parametrize(
    ("phase", "top", "words"),
    [
        ("queue: big, resources: {gpus: 1}", "", "line 4.*queue: gpu-big"),
        ("queue: a b", "", "line 4.*letters"),
        ("", "environments: {registries: [lab]}", "line 5.*'lab' is not a registry"),
        ("", "environments: {images: no, registries: [a.example.org]}", "line 5.*images: true"),
    ],
)
def test_a_mistake_in_the_file_names_its_line(phase, top, words):
    with pytest.raises(CompetitionFileError, match=words):
        parse_competition_file(FILE % (phase, top))


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
def test_an_image_is_told_from_a_zip_by_its_first_bytes(liberal, packed):
    files = image_files()
    accepted = liberal.person().upload(packed(tar(files))).json()
    assert (accepted["kind"], accepted["image"]) == ("image", f"sha256:{sha256(files['config.json'])}")


def test_each_kind_has_its_own_limit_and_a_refusal_leaves_nothing(liberal):
    person = liberal.person()
    assert refusal(person.upload(zip_with("#" * 6000))) == (413, "too_large")
    assert refusal(person.upload(tar(image_files([tar({"a": os.urandom(50_000)})])))) == (413, "too_large")
    assert refusal(person.upload(tar(image_files(os="windows")))) == (422, "bad_archive")
    assert "requirements.txt, line 2" in person.upload(zip_with("mne\n-e .")).text
    assert "by tag" in by_reference(person, "hub.example.org/lab/model:v1").text
    assert "not 'other.example.org/lab/model'" in by_reference(person, REFERENCE.replace("hub", "other")).text
    assert person.http.get("/submissions").json() == {"submissions": []}
    assert not list(liberal.arena.incoming.iterdir())
    assert by_reference(person, REFERENCE).json()["image"] == REFERENCE


def test_by_default_images_are_refused_and_requirements_are_not_read(ada):
    assert refusal(ada.upload(tar(image_files()), kind="image")) == (403, "not_allowed")
    assert "takes no images" in ada.upload(tar(image_files())).text
    assert refusal(by_reference(ada, REFERENCE)) == (403, "not_allowed")
    assert ada.upload(zip_with("-e .")).status_code == 201


def test_an_image_in_one_request_has_the_limit_of_images(tmp_path):
    limits = {"max_upload_bytes": 5000, "max_image_bytes": 3 << 20}
    with open_site(tmp_path, limits, environments={"images": True}) as site:
        padded = tar(image_files()) + bytes(2 << 20)
        assert site.person().upload(padded, kind="image").json()["kind"] == "image"
