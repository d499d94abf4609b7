"""A folder or a pattern of parts gives what one file of the same rows does."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geopatch
from geopatch import DataWarning, InputError

CRS = "EPSG:32633"
RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(RANDOM.uniform(0, 100, (90, 2)).round(2), columns=["x", "y"])
TABLE["v"] = (np.sin(TABLE.x / 20) + TABLE.y / 50).round(2)
KNOWN = {"kernel": "exponential(sill=1, range=50) + nugget(0.01)"}
GRID = {"resolution": 10, **KNOWN}


def write(table, path, crs=CRS):
    if path.suffix == ".csv":
        table.to_csv(path, index=False)
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix in (".las", ".laz"):
        laspy = pytest.importorskip("laspy")
        cloud = laspy.create(point_format=0)
        cloud.x, cloud.y, cloud.z = table[["x", "y", "v"]].to_numpy().T
        cloud.write(path)
    else:
        places = shapely.points(table[["x", "y"]].to_numpy())
        geopandas.GeoDataFrame(table[["v"]], geometry=places, crs=crs).to_file(path)


def parts(folder, ending, table=TABLE):
    folder.mkdir(exist_ok=True)
    for name, start in zip((1, 2, 10), (0, 30, 60)):
        write(table[start : start + 30], folder / f"tile{name}{ending}")
    return folder


def mean_of(points, value="v", **options):
    return geopatch.krige(points, value, crs=CRS, **GRID, **options).mean


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".las", ".laz", ".shp", ".gpkg"])
def test_parts_give_the_map_of_their_rows(tmp_path, ending):
    folder, value = parts(tmp_path / "tiles", ending), "Z" if ".la" in ending else "v"
    write(TABLE[:0], folder / f"empty{ending}")
    for name in ("_SUCCESS", ".tile1.csv", "README.txt", "tile1.lax"):
        (folder / name).write_text("no points")
    geopatch.krige(folder, value, crs=CRS, output=folder / "map.tif", **GRID)
    for points in (folder, folder / "*", f"{folder}/tile*{ending}"):
        np.testing.assert_allclose(mean_of(points, value), mean_of(TABLE), atol=1e-6)


def test_every_job_reads_parts_in_their_natural_order(tmp_path):
    folder, known = parts(tmp_path, ".csv"), {"crs": CRS, **KNOWN}
    assert geopatch.validate(folder, "v", **known).residuals.observed.tolist() == TABLE.v.tolist()
    assert geopatch.variogram(folder, "v", **known).table.equals(
        geopatch.variogram(TABLE, "v", **known).table
    )
    assert list(geopatch.fit(folder, ["v", "x"], **known)) == ["v", "x"]


def test_partitions_are_read_and_columns_are_matched_by_name(tmp_path):
    for year, rows in ((2020, TABLE[:40]), (2021, TABLE[40:][["v", "y", "x"]])):
        (tmp_path / f"year={year}").mkdir()
        write(rows, tmp_path / f"year={year}" / "part-0.parquet")
    np.testing.assert_array_equal(mean_of(tmp_path), mean_of(TABLE))


def test_a_folder_that_is_one_data_set_opens_as_such(tmp_path):
    places = shapely.points(TABLE[["x", "y"]].to_numpy())
    layer = geopandas.GeoDataFrame(TABLE[["v"]], geometry=places, crs=CRS)
    layer.to_file(tmp_path / "wells.gdb", driver="OpenFileGDB")
    np.testing.assert_allclose(mean_of(tmp_path / "wells.gdb"), mean_of(TABLE), atol=1e-4)
    chosen = mean_of(parts(tmp_path / "layers", ".shp"), layer="tile2")
    np.testing.assert_array_equal(chosen, mean_of(TABLE[30:60]))


def test_other_inputs_are_no_parts_and_doubtful_files_are_named(tmp_path):
    folder = parts(tmp_path, ".csv")
    TABLE[["x", "y"]][:3].to_csv(folder / "sites.csv", index=False)
    (folder / "notes.txt").write_text("wet day")
    with pytest.warns(DataWarning, match="Not read as parts of .*: notes.txt"):
        assert len(geopatch.predict(folder, "v", folder / "sites.csv", crs=CRS, **KNOWN)) == 3


def test_parts_that_disagree_are_named(tmp_path):
    folder = parts(tmp_path / "columns", ".csv")
    write(TABLE.rename(columns={"v": "w"}), folder / "tile1.csv")
    with pytest.raises(InputError, match=r"columns.* tile1.csv lacks v, and also has w"):
        mean_of(folder)
    folder = parts(tmp_path / "crs", ".gpkg")
    write(TABLE, folder / "tile7.gpkg", "EPSG:32634")
    with pytest.raises(InputError, match=r"CRS.* tile7.gpkg has WGS 84 / UTM zone 34N"):
        mean_of(folder)


def test_a_damaged_part_and_an_empty_pattern_are_refused(tmp_path):
    folder = parts(tmp_path, ".parquet")
    (folder / "tile2.parquet").write_bytes((folder / "tile2.parquet").read_bytes()[:300])
    with pytest.raises(InputError, match=r"tile2\.parquet"):
        mean_of(folder)
    with pytest.raises(InputError, match="no file of points"):
        mean_of(folder / "*.laz")


def test_messages_about_rows_lead_to_the_part(tmp_path):
    table = TABLE.copy()
    table.loc[[29, 34], "v"], table.loc[62, "v"] = np.nan, 40
    with pytest.warns(DataWarning, match=r"rows 30 of tile1.parquet, 5 of tile2.parquet\)"):
        surface = geopatch.krige(parts(tmp_path, ".parquet", table), "v", crs=CRS, **GRID)
    worst = surface.record["outliers"][0]
    assert (worst["part"], worst["row"], surface.record["parts"]) == ("tile10.parquet", 3, 3)
    assert surface.samples["row"].tolist()[-1] == 90


@pytest.mark.parametrize("pattern", ["", "*.gpkg"])
def test_no_output_replaces_a_part(tmp_path, pattern):
    folder = parts(tmp_path, ".gpkg")
    with pytest.raises(InputError, match="input"):
        geopatch.validate(folder / pattern, "v", output=folder / "tile2.gpkg", overwrite=True)
