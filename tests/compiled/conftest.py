"""Running the same work in numpy and in the library."""

import os
from collections import Counter

import pytest

from geopatch.compiled import library


def pytest_generate_tests(metafunc):
    if "instructions" in metafunc.fixturenames:
        metafunc.parametrize("instructions", library.usable() or [None])


@pytest.fixture
def built():
    """Skips without the library. With GEOPATCH_REQUIRE_KERNELS, as in CI, it fails instead."""
    if not library.usable():
        outcome = pytest.fail if os.environ.get("GEOPATCH_REQUIRE_KERNELS") else pytest.skip
        outcome(f"no compiled kernels: {library._libraries()[1]}")


@pytest.fixture
def both(built, instructions, monkeypatch):
    """Gives the compiled result of some work and then numpy's.

    The named routines must have run. They must all have finished, unless some are to be `refused`.
    """

    def run(work, *routines, refused=False):
        ran, loaded = Counter(), library._choose(instructions).library

        def counted(name, routine):
            def call(*arguments):
                status = routine(*arguments)
                ran[name, bool(status)] += 1
                return status

            return call

        with monkeypatch.context() as patch:
            for name in routines:
                patch.setattr(loaded, name, counted(name, getattr(loaded, name)))
            patch.setenv("GEOPATCH_KERNELS", instructions)
            compiled = work()
            assert all(ran[name, refused] for name in routines), ran
            assert refused or not any(ran[name, True] for name in routines), ran
            ran.clear()
            patch.setenv("GEOPATCH_KERNELS", "numpy")
            expected = work()
            assert not ran
        return compiled, expected

    return run
