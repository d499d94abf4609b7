"""Made-up maps of each kind, on a grid of several tiles."""

import numpy as np
import xarray

from geopatch.geometry.grid import Grid
from geopatch.gis.projections import parse_crs
from geopatch.gis.rasters import create_raster
from geopatch.jobs.contents import Axis, Contents

GRID = Grid(500_000, 5_000_000, 10, 10, 260, 258)
BANDS = ("mean", "variance")
DATES = Axis("date", (18_000.0, 18_001.0, 18_003.0), dated=True)
DEPTHS = Axis("depth (cm)", (15.0, 5.0, 30.0, 60.0))
SOILS = ("sandy loam", "sandy/loam", '<clay> & "silt\'s"', "глина")
PLAIN = Contents("zinc", (*BANDS, "sd", "below_5"), "mg/kg", history="geopatch krige a.csv")
TIMES = Contents("ozone", BANDS, "µg/m³", (DATES,))
CUBE = Contents("pH", BANDS, axes=(DEPTHS, DATES))
FLAT = Contents("ozone", BANDS, "ppm", fixed=(Axis("when", (0.7,), True), Axis("z_m", (2.0,))))
CLASSES = Contents("soil", ("class", *(f"probability_{name}" for name in SOILS)), classes=SOILS)
WIND = Contents("wind", (*BANDS, "sd"), circular=True)
DRAWS = Contents("zinc (Zn)", ("realization_1", "realization_2"), "ppm", (DATES,), True)
KINDS = {"plain": PLAIN, "times": TIMES, "cube": CUBE, "flat": FLAT}
KINDS |= {"classes": CLASSES, "wind": WIND, "draws": DRAWS}


def cells_of(contents, grid=GRID):
    """Noise, with a corner left out. Classes are 1 or 4, and directions 350° or 10°."""
    shape = len(contents.planes), grid.height, grid.width
    cells = np.random.default_rng(0).random(shape, dtype="f4")
    if contents.classes or contents.circular:
        cells[0] = np.where(cells[0] < 0.5, *((1, 4) if contents.classes else (350, 10)))
    cells[:, :2, :3] = np.nan
    return cells


def write(path, contents, cells=None, grid=GRID, crs=32633):
    """Write tile by tile and slice by slice, and return the cells."""
    cells = cells_of(contents, grid) if cells is None else cells
    with create_raster(path, grid, crs and parse_crs(crs), contents) as sink:
        for first in range(0, len(cells), len(contents.bands)):
            for window in grid.windows():
                planes = slice(first, first + len(contents.bands))
                sink(window, cells[(planes, *window.slices)], first)
    return cells


def cf_faults(path):
    """What the IOOS compliance checker objects to, at its strictest."""
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
    assert len(results) > 10 and not crashes
    scores = [each.value if isinstance(each.value, tuple) else (each.value, 1) for each in results]
    return [each.msgs for each, (got, most) in zip(results, scores) if got not in (most, None)]


def model_grid(path, step, west=-6):
    """A NetCDF grid with a gap, whose latitudes rise or fall, and are rounded to float32."""
    axes = {"lat": np.linspace(48, 53.4, 271)[::step], "lon": np.linspace(west, west + 9, 11)}
    cells = np.ones((271, 11))
    cells[:20, :3] = np.nan
    grid = xarray.DataArray(cells, {name: each.astype("f4") for name, each in axes.items()})
    grid.lat.attrs["units"], grid.lon.attrs["units"] = "degrees_north", "degrees_east"
    grid.rename("t").to_netcdf(path)
    return grid
