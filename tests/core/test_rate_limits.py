from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

import pytest

from eegarena_core import doors, rate_limits
from eegarena_core.errors import NotSignedInError
from eegarena_core.rate_limits import RateLimitError
from support.arenas import PASSWORD
from support.arenas import WARM_UP as NOW


def test_tries_at_once_are_counted_exactly(arena):
    def admitted(_):
        with suppress(RateLimitError):
            rate_limits.spend(arena, "mail", "ada", now=NOW)
            return True
        return False

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(admitted, range(20))) == 5


def test_wrong_passwords_stop_their_sender_for_a_while_and_not_the_owner(arena, ada):
    for _ in range(9):
        rate_limits.spend(arena, "login", "there ada", now=NOW)
    for _ in range(2):
        assert doors.log_in(arena, "ada", PASSWORD, address="there", now=NOW) == ada
    with pytest.raises(NotSignedInError):
        doors.log_in(arena, "ADA", "wrong", address="there", now=NOW)
    for _ in range(55):
        with pytest.raises(RateLimitError) as refusal:
            doors.log_in(arena, "ada", PASSWORD, address="there", now=NOW + timedelta(minutes=4))
    assert refusal.value.renews_at == NOW + timedelta(minutes=5)
    assert doors.log_in(arena, "ada", PASSWORD, address="home", now=NOW) == ada
    assert doors.log_in(arena, "ada", PASSWORD, address="there", now=refusal.value.renews_at) == ada
