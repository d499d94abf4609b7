"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Tests run in several processes, whose BLAS pools would fight for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are too large to ship with the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GEOPATCH_DATA", default))
    if not (folder / "meuse.csv").is_file():
        pytest.skip("the public data sets are absent: set GEOPATCH_DATA to their folder")
    return folder
