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
from pathlib import Path
from typing import Any, NamedTuple

GEOPATCH = (sys.executable, "-m", "geopatch")
ON_NUMPY = ("env", "GEOPATCH_KERNELS=numpy", *GEOPATCH)


class Usage(NamedTuple):
    """`failure` says why a run did not finish, and is empty if it did."""

    seconds: float
    gibibytes: float
    failure: str


def geopatch_in(checkout: Path) -> tuple[str, ...]:
    """The command of another checkout. -P keeps the working folder off Python's path."""
    if not (checkout / "geopatch" / "__main__.py").is_file():
        raise SystemExit(f"{checkout} is not a checkout of geopatch.")
    return "env", f"PYTHONPATH={checkout.resolve()}", sys.executable, "-P", "-m", "geopatch"


def machine() -> str:
    """The processor, its cores, and the kernels that run on it."""
    lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    facts = dict(map(str.strip, line.split(":", 1)) for line in lines)
    name = ", ".join(f"{key} {facts[key]}" for key in ("cpu family", "model") if key in facts)
    kernels = subprocess.check_output([*GEOPATCH, "--version"], text=True).splitlines()[-1]
    return f"{facts.get('model name')} ({name}), {len(os.sched_getaffinity(0))} cores. {kernels}"


def measure(command: Sequence[Any], cap_gib: float = 0, limit_seconds: float = 86_400) -> Usage:
    """Run a command, under a cap on its memory if one is given."""
    arguments = map(str, (sys.executable, __file__, cap_gib, limit_seconds, *command))
    return Usage(*json.loads(subprocess.check_output(list(arguments))))


def median_of(count: int, command: Sequence[Any]) -> Usage:
    """The middle one of several runs of a command that must succeed."""
    return in_turns(count, [command])[0]


def in_turns(count: int, commands: Sequence[Sequence[Any]]) -> list[Usage]:
    """The same for several commands. They take turns, so that a slow spell falls on them all."""
    rounds = [[measure(command) for command in commands] for _ in range(count)]
    for runs in rounds:
        for command, run in zip(commands, runs):
            if run.failure:
                raise SystemExit(f"{' '.join(map(str, command))} failed: {run.failure}")
    return [sorted(runs)[count // 2] for runs in zip(*rounds)]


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
