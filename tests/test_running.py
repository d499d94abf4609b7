import threading

import pytest

from geopatch import Cancelled
from geopatch.running import Runner


def test_tasks_run_side_by_side_and_come_back_in_order():
    both = threading.Barrier(2, timeout=30)

    def task(item):
        both.wait()
        return item**2

    assert Runner(2).map(task, range(10)) == [item**2 for item in range(10)]


def test_cancelling_leaves_most_tasks_undone():
    done = []

    def progress(stage, share):
        if share > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        Runner(2, progress).map(done.append, range(1000), "Working")
    assert len(done) < 10
