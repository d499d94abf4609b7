"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are too large to ship with the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GEOPATCH_DATA", default))
    if not (folder / "meuse.csv").is_file():
        pytest.skip("the public data sets are absent: set GEOPATCH_DATA to their folder")
    return folder
