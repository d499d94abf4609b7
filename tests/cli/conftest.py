"""The two front ends behind one face, so that a test holds for both."""

import json
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

import geopatch
from geopatch.cli.main import main


@dataclass
class Map:
    """A written map, as rasterio reads it."""

    bands: dict
    transform: object
    bounds: object
    crs: object
    record: dict

    @classmethod
    def read(cls, path):
        with rasterio.open(path) as raster:
            bands = dict(zip(raster.descriptions, raster.read()))
            record = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
            return cls(bands, raster.transform, raster.bounds, raster.crs, record)

    @property
    def mean(self):
        return self.bands["mean"]

    @property
    def variance(self):
        return self.bands["variance"]

    @property
    def warnings(self):
        return " ".join(self.record["warnings"])

    def centres(self):
        rows, columns = np.indices(next(iter(self.bands.values())).shape) + 0.5
        a, _, west, _, e, north = self.transform[:6]
        return west + a * columns, north + e * rows

    def at(self, x, y, band="mean"):
        rows, columns = rasterio.transform.rowcol(self.transform, x, y)
        assert np.min(rows) >= 0 and np.min(columns) >= 0
        return self.bands[band][rows, columns]


def flags_of(options):
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            flags.append(flag)
        elif name == "bounds":
            flags += [flag, *value]
        else:
            flags += [f"{flag}={each}" for each in (value if isinstance(value, list) else [value])]
    return flags


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run the command in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, **options):
        result = CliRunner().invoke(main, [str(each) for each in (*arguments, *flags_of(options))])
        assert status is None or result.exit_code == status, result.output
        assert "Traceback" not in result.output or options.get("debug")
        return result

    return run


class FrontEnd:
    """Makes maps through the command line or through Python."""

    def __init__(self, name, command, folder):
        self.name, self.command, self.folder = name, command, folder
        self.output = folder / "map.tif"

    def krige(self, points, value="v", **options):
        if isinstance(points, pd.DataFrame) and self.name == "command":
            points = self.save(points)
        if self.name == "python":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", geopatch.GeopatchWarning)
                geopatch.krige(points, value, **options).to_geotiff(self.output, overwrite=True)
        else:
            options.update(value=value, output=self.output, overwrite=True, status=None)
            result = self.command("krige", points, **options)
            if result.exit_code == 2:
                assert result.output.count("Error:") == 1
                raise geopatch.InputError(result.output.partition("Error:")[2])
            assert result.exit_code == 0, result.output
        return Map.read(self.output)

    def refusal(self, points, value="v", **options):
        """The message of a run that must be refused, and must write nothing."""
        before = self.output.exists() and self.output.read_bytes()
        with pytest.raises(geopatch.InputError) as caught:
            self.krige(points, value, **options)
        assert before == (self.output.exists() and self.output.read_bytes())
        assert not list(self.folder.glob(".geopatch-*"))
        return str(caught.value)

    def save(self, frame):
        if hasattr(frame, "geometry"):
            (self.folder / "points.gpkg").unlink(missing_ok=True)
            frame.to_file(self.folder / "points.gpkg")
            return self.folder / "points.gpkg"
        frame.to_csv(self.folder / "points.csv", index=False)
        return self.folder / "points.csv"


@pytest.fixture
def front_named(command, tmp_path):
    """Makes the front end "command" or "python"."""
    return lambda name: FrontEnd(name, command, tmp_path)


@pytest.fixture(params=["command", "python"])
def front(request, front_named):
    """Each front end in turn."""
    return front_named(request.param)


@pytest.fixture
def shell(front_named):
    """The command line alone, for what the front ends share."""
    return front_named("command")
