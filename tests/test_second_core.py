import os
import threading

import pytest

from gr_pnc._second_core import side_by_side


def meet():
    barrier = threading.Barrier(2, timeout=20)
    side_by_side(barrier.wait, barrier.wait)
    return not barrier.broken


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of forking beside threads
def test_both_run_at_once_also_after_a_fork():
    assert meet()
    if not (child := os.fork()):
        try:
            os._exit(not meet())
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0


def test_a_caller_does_not_wait_for_a_helper_that_is_busy():
    begun, release, done = threading.Event(), threading.Event(), []

    def occupy():
        begun.set()
        release.wait(20)

    def meanwhile():
        begun.wait(20)
        side_by_side(lambda: None, lambda: done.append(threading.current_thread()))
        release.set()

    side_by_side(meanwhile, occupy)
    assert done == [threading.current_thread()]


def test_the_helpers_error_reaches_the_caller():
    begun = threading.Event()
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda: begun.wait(20), lambda: begun.set() or 1 / 0)
