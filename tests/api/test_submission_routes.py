from support.arenas import settle, submit
from support.sites import COMPETITION, open_site, refusal


def test_a_log_is_read_on_from_an_offset(site, ada):
    submission = settle(site.arena, submit(site.arena, ada.user), log="µV one\ntwo\n")
    page = ada.http.get(f"/submissions/{submission.id}/log", params={"offset": 7}).json()
    assert page == {"text": "two\n", "next_offset": 11, "complete": True}


def test_another_team_cannot_tell_that_a_submission_exists(site, ada):
    route, bo = f"/submissions/{submit(site.arena, ada.user).id}", site.person()
    for response in (bo.http.get(route), bo.http.get(f"{route}/log"), bo.http.post(f"{route}/cancel")):
        assert refusal(response) == (404, "not_found")
    assert ada.http.post(f"{route}/cancel").json()["error"]["kind"] == "cancelled"


def test_submissions_are_paged_newest_first(site, ada):
    ids = [submit(site.arena, ada.user).id for _ in range(2)]
    pages = [ada.http.get("/submissions", params={"limit": 1, "offset": n}).json() for n in range(3)]
    assert [[each["id"] for each in page["submissions"]] for page in pages] == [[ids[1]], [ids[0]], []]


def test_anyone_reads_the_board_of_a_phase_whatever_its_name(tmp_path):
    name = "Première manche"
    with open_site(tmp_path, warm_up={"name": name}) as site:
        ada, bo = site.person("ada"), site.person("bo")
        settle(site.arena, submit(site.arena, ada.user), score=0.25)
        settle(site.arena, submit(site.arena, bo.user), score=0.75)

        def rows(http, **params):
            board = http.get(f"{COMPETITION}/leaderboard", params=params).json()
            return [(row["team"], row["score"], row["mine"]) for row in board["leaderboard"]]

        assert rows(site.http) == [("bo", 0.75, False), ("ada", 0.25, False)]
        assert rows(ada.http, phase=name) == [("bo", 0.75, False), ("ada", 0.25, True)]
        assert rows(ada.http, phase="final") == []
