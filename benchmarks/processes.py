"""The wall time and peak memory of a whole process, on Linux.

A child starts with its parent's peak memory, so this small module runs as a go-between.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

GEOPATCH = (sys.executable, "-m", "geopatch")


class Usage(NamedTuple):
    """`failure` says why a run did not finish, and is empty if it did."""

    seconds: float
    gibibytes: float
    failure: str


def measure(command: Sequence[Any], cap_gib: float = 0, limit_seconds: float = 86_400) -> Usage:
    """Run a command, under a cap on its memory if one is given."""
    arguments = map(str, (sys.executable, __file__, cap_gib, limit_seconds, *command))
    return Usage(*json.loads(subprocess.check_output(list(arguments))))


def median_of(count: int, command: Sequence[Any]) -> Usage:
    """The middle one of several runs of a command that must succeed."""
    runs = sorted(measure(command) for _ in range(count))
    for run in runs:
        if run.failure:
            raise SystemExit(f"{' '.join(map(str, command))} failed: {run.failure}")
    return runs[count // 2]


def _supervise(cap_gib: float, limit_seconds: float, command: list[str]) -> Usage:
    if cap_gib:
        resource.setrlimit(resource.RLIMIT_DATA, (int(cap_gib * 2**30),) * 2)
    started = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    timer = threading.Timer(limit_seconds, child.kill)
    timer.start()
    said = child.stdout.read() if child.stdout else ""
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - started
    timer.cancel()
    failure = (said.strip().splitlines() or ["it was killed"])[-1] if status else ""
    if status and seconds >= limit_seconds:
        failure = f"stopped after {limit_seconds:g} s"
    elif "MemoryError" in failure:
        failure = f"needs over {cap_gib:g} GiB"
    return Usage(seconds, usage.ru_maxrss / 2**20, failure)


if __name__ == "__main__":
    print(json.dumps(_supervise(float(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])))
