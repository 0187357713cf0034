"""The runner spares the garbage collector during imports, and leaves no trace of that."""

import gc
import weakref

from eegarena._runner import runtime


class Cycle:
    def __init__(self):
        self.itself = self


def test_garbage_of_an_import_can_still_be_collected_at_the_usual_pace():
    usual = gc.get_threshold()
    with runtime.importing():
        garbage = weakref.ref(Cycle())
    gc.collect()
    assert (garbage(), gc.get_threshold()) == (None, usual)


def test_what_a_submission_sets_for_the_collector_stays():
    usual = gc.get_threshold()
    try:
        with runtime.importing():
            gc.set_threshold(5000)
            gc.freeze()
        assert gc.get_threshold()[0] == 5000
        assert gc.get_freeze_count() > 1000
    finally:
        gc.unfreeze()
        gc.set_threshold(*usual)
