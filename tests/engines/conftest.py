import pytest

from geopatch.running import single_threaded_blas


@pytest.fixture(autouse=True)
def small_matrices():
    """The dense oracles are small, and BLAS's pool would spend longer waiting than working."""
    with single_threaded_blas():
        yield
