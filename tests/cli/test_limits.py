"""The stated limits are refused before anything large is allocated, and are as documented."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geopatch import limits
from tests.surveys import KERNEL, survey


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (60, {"resolution": 0.01}, "over the limit of 4,000,000,000"),
        (60, {"resolution": 1e-300}, "9.83e+302 x 5.95e+302 cells"),
        (60, {"kernel": KERNEL + " " * 20_000}, "the limit is 20,000"),
        (60, {"kernel": "+".join(["exponential"] * 17)}, "17 terms; the limit is 16"),
        (60, {"model": "huge.json"}, "limit of 16 MiB"),
        (30_001, {"engine": "exact"}, "30,001 points"),
    ],
)
def test_a_limit_is_refused_in_little_memory(front, tmp_path, count, options, words):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(16 * 2**20 + 1)
    points = front.save(survey(count))
    tracemalloc.start()
    try:
        assert words in front.refusal(points, **options)
        assert tracemalloc.get_traced_memory()[1] < 50 * 2**20
    finally:
        tracemalloc.stop()


def test_too_many_coordinates_or_realizations(shell):
    names = [f"c{number}" for number in range(257)]
    points = shell.save(pd.DataFrame(np.eye(5, 258), columns=[*names, "v"]))
    options = {"value": "v", "status": 2}
    result = shell.command("fit", points, "-om.json", coords=",".join(names), **options)
    assert "more than 256 coordinates" in result.output
    result = shell.command("simulate", points, "-om.tif", realizations=65_536, **options)
    assert "at most 65,535" in result.output


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text("utf-8")
    words = page.partition("## Limits")[2].split()
    stated = {name: limit for name, limit in vars(limits).items() if name.isupper()}
    stated["MAX_MODEL_FILE_BYTES"] //= 2**20
    assert [name for name, limit in stated.items() if f"{limit:,}" not in words] == []
