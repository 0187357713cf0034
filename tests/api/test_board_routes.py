from eegarena import Client
from support.arenas import settle, submit


def test_the_client_sorts_searches_and_pages_a_board(site):
    for name, scores in {"ada": (0.9, 0.1), "bob": (0.5,), "bea": (0.3,)}.items():
        user = site.person(name).user
        for score in scores:
            settle(site.arena, submit(site.arena, user), score=score)
    with Client(site.url) as client:

        def teams(**options):
            return [row["team"] for row in client.leaderboard(**options)["leaderboard"]]

        assert teams() == ["ada", "bob", "bea"]
        assert teams(final=True) == ["bob", "bea", "ada"]
        assert teams(search="B") == ["bob", "bea"]
        assert teams(limit=1, offset=1) == ["bob"]
        assert teams(sort="hbn-behaviour.mae_ms") == ["bea", "bob", "ada"]
