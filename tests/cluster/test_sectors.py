"""The geometry of sectors and the splitting of files, which need no cluster."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from geopatch.cluster import pieces, sectors
from geopatch.cluster.points import lots
from geopatch.covariance.spaces import space_for
from geopatch.gis.sources import read_table
from geopatch.jobs.settings import ReadOptions
from geopatch.partition.pca import pca_tree
from geopatch.tables.columns import Columns


@pytest.mark.parametrize("geographic", [False, True])
def test_each_place_has_one_sector_and_the_search_finds_all_that_weigh(geographic):
    random = np.random.default_rng(0)
    sample, places = random.uniform((-180, -90), (180, 90), (2, 3000, 2))
    places[:3] = (180, 0), (-180, 90), (540, -90)
    space = space_for(sample, geographic)
    top = pca_tree(space.embed(sample), space, 400)
    cut = sectors.Sectors.of(top, sectors.Spacing(sample, 0.05, geographic), 12)
    assert (sum(cut.holds(each, places).astype(int) for each in range(len(cut))) == 1).all()
    found = dict(cut.within(places, np.full(len(places), cut.feathers.max())))
    weighing = [set(np.flatnonzero(cut.weights(each, places))) for each in range(len(cut))]
    assert all(rows <= set(found[each]) for each, rows in enumerate(weighing))
    assert len(places) < sum(map(len, weighing)) < 1.5 * len(places)


def test_lots_are_even_on_a_lattice():
    x, y = 500_000 + np.indices((300, 300), dtype=float).reshape(2, -1)
    drawn = lots({"x": x, "y": y}, 0).reshape(300, 300) < 0.1
    for counts in (drawn.sum(axis=0), drawn.sum(axis=1)):
        assert counts.mean() == pytest.approx(30, rel=0.03)
        assert counts.var() == pytest.approx(27, rel=0.3)


@pytest.mark.parametrize("ending", [".csv", ".xyz", ".parquet", ".geoparquet", ".las", ".laz"])
def test_the_pieces_of_a_file_hold_its_rows(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(pieces, "LARGE_BYTES", 4000)
    monkeypatch.setattr(pieces, "ROWS", 700)
    cells = np.random.default_rng(0).uniform(0, 100, (2000, 3)).round(2)
    table, path = pd.DataFrame(cells, columns=["X", "Y", "Z"]), tmp_path / f"all{ending}"
    if ending in (".csv", ".xyz"):
        table.to_csv(path, index=False, header=ending == ".csv", sep=", "[ending == ".xyz"])
    elif ending == ".parquet":
        table.to_parquet(path, row_group_size=900)
    elif ending == ".geoparquet":
        geopandas.GeoDataFrame(table, geometry=shapely.points(cells), crs=32633).to_parquet(path)
    else:
        cloud = pytest.importorskip("laspy").create(point_format=6)
        cloud.header.add_crs(pyproj.CRS(32633))
        cloud.x, cloud.y, cloud.z = cells.T
        cloud.write(path)
    whole, heights, rows = read_table(path, ReadOptions(), ["Z"]), [], []
    for piece in pieces.pieces_of(0, path):
        with piece.as_file() as file:
            found = read_table(file, ReadOptions(), ["Z"])
            heights.append(Columns(found).numbers("Z", "--value"))
            rows.append(found.rows + piece.before)
            assert found.crs == whole.crs
    assert len(heights) > 2
    np.testing.assert_allclose(np.concatenate(heights), cells[:, 2])
    np.testing.assert_array_equal(np.concatenate(rows), whole.rows)


@pytest.mark.parametrize("head", ["A survey\nx,y,z\n", "x,y,z\nm,m,ft\n"])
def test_text_under_notes_or_units_is_read_whole(tmp_path, monkeypatch, head):
    monkeypatch.setattr(pieces, "LARGE_BYTES", 400)
    (tmp_path / "all.csv").write_text(head + "1,2,3\n" * 500)
    assert len(pieces.pieces_of(0, tmp_path / "all.csv")) == 1
