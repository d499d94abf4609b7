import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import geopatch
from geopatch.cli.main import main
from geopatch.jobs.declarations import JOBS

PUBLIC = [
    name
    for name in geopatch.__all__
    if name[0] != "_" and getattr(geopatch, name).__module__ != "geopatch.errors"
]
ROOT = Path(geopatch.__file__).parent
# The examples of the public names are run by a test of their own.
PUBLIC_FILES = {"functions.py", "results.py", "surface.py", "variograms.py"}
PUBLIC_FILES |= {"batch.py", "kriging.py", "regressor.py"}
WITH_EXAMPLES = [
    ".".join(("geopatch", *path.relative_to(ROOT).with_suffix("").parts))
    for path in sorted(ROOT.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8") and "qgis" not in path.relative_to(ROOT).parts
    if path.name not in PUBLIC_FILES
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples_run(name):
    results = doctest.testmod(importlib.import_module(name))
    assert results.attempted and not results.failed


def documented(name):
    """A public name, and then its methods, whose examples go on from its own."""
    item = getattr(geopatch, name)
    members = inspect.getmembers_static(item, inspect.isfunction) if inspect.isclass(item) else ()
    public = [each for key, each in members if key[0] != "_" or key == "__getitem__"]
    inherited = ("geopatch.model.fitted", "collections.abc")
    return [item, *(each for each in public if each.__module__ not in inherited)]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_lists_its_parameters(name):
    for item in documented(name):
        if "made by `" not in item.__doc__:
            parameters = set(inspect.signature(item).parameters) - {"self", "options"}
            assert parameters <= set(re.findall(r"`(\w+)`", item.__doc__)), item


@pytest.mark.parametrize("name", [job.name for job in JOBS.values()])
def test_a_function_lists_every_flag_of_its_command(name):
    flags = {each.name for each in main.commands[name].params} - {"quiet", "debug", "as_json"}
    assert flags <= set(re.findall(r"^- `(\w+)`", getattr(geopatch, name).__doc__, re.MULTILINE))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_examples_that_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(vars(inspect.getmodule(getattr(geopatch, name))))
    for item in documented(name):
        example = doctest.DocTestParser().get_doctest(item.__doc__, names, name, None, 0)
        results = doctest.DocTestRunner().run(example, clear_globs=False)
        assert results.attempted and not results.failed, item
        names = example.globs
        for made in tmp_path.iterdir():
            made.unlink()


def test_the_estimator_loads_no_gis_library():
    script = (
        "import sys, geopatch; geopatch.Kriging().fit([[0], [1], [3]], [1, 2, 0]).predict([[2]]);"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    heavy = {"rasterio", "geopandas", "pandas", "pyproj", "shapely", "click", "sklearn"}
    assert not heavy & set(loaded.decode().split())
