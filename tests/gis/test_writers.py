"""Rasters and tables, as other programs read them back."""

import gc

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio

from geopatch import DataWarning, InputError
from geopatch.geometry.grid import Grid
from geopatch.gis import rasters
from geopatch.gis.frames import with_columns
from geopatch.gis.projections import parse_crs
from geopatch.gis.writers import check_table_name, write_frame
from geopatch.jobs.contents import Contents
from tests.surveys import layer, survey

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1"]


@pytest.mark.parametrize(("classic_limit", "version"), [(2.8e9, 42), (1000, 43)])
def test_a_geotiff_is_tiled_compressed_and_has_overviews(
    tmp_path, monkeypatch, classic_limit, version
):
    monkeypatch.setattr(rasters, "_CLASSIC_TIFF_BYTES", classic_limit)
    grid, path = Grid(100, 900, 2, 2, 600, 300), tmp_path / "map.tif"
    values = np.random.default_rng(0).random((2, 300, 600), dtype=np.float32)
    values[:, :256, :256] = np.nan
    with rasters.create_raster(
        path, grid, parse_crs(3031), Contents("v", ("mean", "variance"))
    ) as write:
        for window in grid.windows():
            write(window, values[(slice(None), *window.slices)], 0)
    assert path.read_bytes()[2] == version and list(tmp_path.iterdir()) == [path]
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), values)
        assert raster.bounds == (100, 300, 1300, 900) and raster.crs == "EPSG:3031"
        assert raster.profile["tiled"] and raster.compression and np.isnan(raster.nodata)
        assert raster.overviews(1) == [2, 4]
        halved = values[0].reshape(150, 2, 300, 2).mean(axis=(1, 3))
        np.testing.assert_allclose(raster.read(1, out_shape=(150, 300)), halved, rtol=1e-5)


def write_map(path):
    grid = Grid(5, 5, 1, 1, 300, 300)
    with rasters.create_raster(path, grid, None, Contents("v", ("mean",))) as write:
        write(grid.whole, np.random.default_rng(0).random((1, 300, 300), dtype="f4"), 0)


def write_points(path):
    write_frame(layer(survey(300)), path, "points")


@pytest.mark.parametrize(
    "ending",
    [
        "tif",
        "nc",
        "asc",
        "grd",
        "csv",
        "xlsx",
        "parquet",
        "gpkg",
        "shp",
        "geojson",
        "fgb",
        "gml",
        "kml",
        "sql",
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_disk_that_fills_at_any_moment_is_noticed(tmp_path, ending):
    resource = pytest.importorskip("resource")
    write = write_map if ending in ("tif", "nc", "asc", "grd") else write_points
    write(tmp_path / f"whole.{ending}")
    size = max(path.stat().st_size for path in tmp_path.iterdir())
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    last = size - (1 if ending == "tif" else 10)  # text formats end in blank space
    for limit in [300, *range(1, last, size // (25 if ending == "tif" else 4)), last]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
        try:
            with pytest.raises(OSError):
                write(tmp_path / f"{limit}.{ending}")
            gc.collect(1)  # a stream that was left open would fail again now
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_text_in_csv_is_no_formula(tmp_path):
    write_frame(pd.DataFrame({"=head": [*FORMULAS, "-1.5"], "n": -2}), tmp_path / "out.csv", "out")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == ["'=head,n", *(f"'{text},-2" for text in FORMULAS), "-1.5,-2"]


def test_text_in_xlsx_is_no_formula(tmp_path):
    write_frame(pd.DataFrame({"=head": FORMULAS, "n": -2}), tmp_path / "out.xlsx", "out")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["=head", *FORMULAS]
    ]
    assert sheet["B2"].value == -2


def test_a_result_replaces_no_column():
    with pytest.warns(DataWarning, match="Mean_in"):
        frame = with_columns(pd.DataFrame({"Mean": [1]}), {"mean": [2]})
    assert frame.to_dict("list") == {"Mean_in": [1], "mean": [2]}


@pytest.mark.parametrize("name", ["out", "out.tif", "out.docx"])
def test_an_unknown_format_is_refused(name):
    with pytest.raises(InputError, match=r"\.gpkg"):
        check_table_name(name)
