import doctest
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import geopatch

ROOT = Path(geopatch.__file__).parent
WITH_EXAMPLES = [
    ".".join(("geopatch", *path.relative_to(ROOT).with_suffix("").parts))
    for path in sorted(ROOT.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8") and "qgis" not in path.relative_to(ROOT).parts
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples_run(name):
    results = doctest.testmod(importlib.import_module(name))
    assert results.attempted and not results.failed


def test_the_estimator_loads_no_gis_library():
    script = (
        "import sys, geopatch; geopatch.Kriging().fit([[0], [1], [3]], [1, 2, 0]).predict([[2]]);"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    heavy = {"rasterio", "geopandas", "pandas", "pyproj", "shapely", "click", "sklearn"}
    assert not heavy & set(loaded.decode().split())
