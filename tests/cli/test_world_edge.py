"""Overlays, rasters and polygons at the poles, and at the edge of a projection of the world."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from tests import oracles

OPTIONS = {"kernel": "exponential(sill=1, range=2e6) + nugget(0.01)", "patch_size": 60}
RANDOM = np.random.default_rng(0)
GLOBE = oracles.over_globe(600, RANDOM)
FIJI = RANDOM.uniform((176, -20), (184, -14), (600, 2))


def near_south_pole(metres):
    back = pyproj.Transformer.from_crs(3031, 4326, always_xy=True)
    return np.column_stack(back.transform(*metres.T))


POLE = near_south_pole(RANDOM.uniform(-2e5, 4e5, (600, 2)))
LATTICE = near_south_pole(2e4 * (np.indices((24, 20)).reshape(2, -1).T - [11.5, 9.5]))


def krige(shell, places, **options):
    frame = pd.DataFrame(places, columns=["lon", "lat"]).eval("v = sin(lat)")
    return shell.krige(frame, **OPTIONS, **{key: each for key, each in options.items() if each})


@pytest.mark.parametrize(
    ("places", "crs"),
    [
        pytest.param(POLE, None, id="pole in degrees"),
        pytest.param(POLE, "EPSG:3031", id="pole"),
        pytest.param(LATTICE, None, id="seams through the pole, in degrees"),
        pytest.param(LATTICE, "EPSG:3031", id="seams through the pole"),
        pytest.param(GLOBE[GLOBE[:, 1] > 0], "EPSG:6931", id="hemisphere"),
        pytest.param(GLOBE, "EPSG:6931", id="globe from a pole"),
        pytest.param(GLOBE, "EPSG:8859", id="globe centred on the Pacific"),
        pytest.param(GLOBE, "ESRI:54009", id="Mollweide"),
        pytest.param(FIJI, "EPSG:3857", id="torn region"),
    ],
)
def test_each_patch_is_drawn_round_its_own_points(shell, places, crs):
    krige(shell, places, out_crs=crs)
    patches, seams = (
        geopandas.read_file(shell.folder / "map.seams.gpkg", layer=name)
        for name in ("patches", "seams")
    )
    points = geopandas.GeoSeries.from_xy(*places.T, crs=4326).to_crs(patches.crs)
    assert patches.is_valid.all() and len(patches) > 3
    area = shapely.area(patches.geometry).sum()
    assert area == pytest.approx(patches.union_all().area, rel=1e-3)
    held = [points.intersects(shape).sum() for shape in patches.geometry]
    assert np.abs(held - patches.points).max() <= 1
    hair = 1e-6 * np.sqrt(area)
    shapes = patches.set_index("patch").geometry
    for shape in shapes:
        assert shape.length == pytest.approx(shape.buffer(hair).length, rel=1e-3)
    for seam in seams.itertuples():
        along = seam.geometry.interpolate(np.arange(0.05, 1, 0.1), normalized=True)
        assert shapely.distance(shapes[seam.left].boundary, along).max() < 2e3 * hair


@pytest.mark.parametrize("crs", ["EPSG:8857", "EPSG:8859", "ESRI:54008", "EPSG:6933"])
def test_an_equal_area_map_of_the_world_holds_it_once(shell, crs):
    result = krige(shell, np.vstack([GLOBE, [[0, 90], [0, -90]]]), out_crs=crs)
    area = np.isfinite(result.mean).sum() * result.transform.a**2
    assert area == pytest.approx(5.1e14, rel=0.03)
    assert "edge" not in result.warnings


def test_the_overlay_of_a_mercator_map_stops_short_of_the_poles(shell):
    result = krige(shell, GLOBE, out_crs="EPSG:3857")
    patches = geopandas.read_file(shell.folder / "map.seams.gpkg", layer="patches")
    assert patches.total_bounds == pytest.approx(tuple(result.bounds), rel=0.02)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_mask_may_lie_across_the_edge_of_a_projection(shell, crs):
    atlantic = shapely.box(-60, -30, 10, 50).difference(shapely.box(-40, 0, -10, 20))
    geopandas.GeoSeries([atlantic], crs=4326).to_crs(crs).to_file(shell.folder / "mask.gpkg")
    result = krige(shell, GLOBE, out_crs="EPSG:8859", mask=shell.folder / "mask.gpkg")
    x, y = result.centres()
    lon, lat = pyproj.Transformer.from_crs(8859, 4326, always_xy=True).transform(x, y)
    on_world = np.abs(pyproj.Proj("EPSG:8859")(lon, lat)[0] - x) < 1
    mapped = np.isfinite(result.mean)
    assert mapped[on_world & shapely.contains_xy(atlantic, lon, lat)].all()
    # The cut runs along the edge at 30° west, and touches the cells there, in the hole too.
    near = shapely.union(atlantic.buffer(3), shapely.box(-33, -33, -27, 53))
    assert shapely.contains_xy(near, lon, lat)[mapped].all()


def test_a_zone_may_lie_across_the_edge_of_a_projection(command):
    frame = geopandas.GeoDataFrame({"v": GLOBE[:, 1]}, geometry=shapely.points(GLOBE), crs=4326)
    frame.to_crs(8859).to_file("points.gpkg")
    zone = shapely.box(-60, -30, 10, 50).segmentize(0.5)
    geopandas.GeoSeries([zone], crs=4326).to_file("zones.gpkg")
    command("zonal", "points.gpkg", value="v", zones="zones.gpkg", output="out.gpkg", **OPTIONS)
    area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(zone)[0])
    assert geopandas.read_file("out.gpkg").zone_area[0] == pytest.approx(area, rel=1e-3)


def test_bounds_may_run_past_the_edge_of_a_projection(shell):
    bounds = (1.96e7, -2.2e6, 2.04e7, -1.6e6)
    result = krige(shell, FIJI, out_crs="EPSG:3857", bounds=bounds, resolution=2e4)
    assert np.isfinite(result.mean).all()


@pytest.mark.parametrize(
    ("shift", "crs", "torn"),
    [(0, "EPSG:3857", True), (0, "EPSG:3832", False), (-5, "EPSG:3857", False)],
)
def test_a_survey_torn_by_the_projection_is_named(shell, shift, crs, torn):
    result = krige(shell, np.add(FIJI, [shift, 0]), out_crs=crs)
    assert ("The edge of the map's CRS" in result.warnings) == torn
