"""Designs and areas past a limit in QGIS are those of the command."""

import geopandas
import pandas as pd
import pytest
import shapely

from tests import surveys
from tests.surveys import EAST, KERNEL, NORTH, UTM


@pytest.fixture
def both(qgis, command, points, tmp_path):
    """Run a job in both, and return the layer and its style."""

    def run(job, **options):
        ours, theirs = tmp_path / "ours.gpkg", tmp_path / "theirs.gpkg"
        options |= {"value": "v", "kernel": KERNEL}
        parameters = {name.upper(): value for name, value in options.items()}
        qgis.succeed(job, INPUT=points, OUTPUT=ours, **parameters)
        command(job, points, *(f"--{name}={each}" for name, each in options.items()), "-o", theirs)
        found, expected = map(geopandas.read_file, (ours, theirs))
        assert found.geom_equals_exact(expected.geometry, 1e-6).all()
        columns = expected.columns.drop(["geometry", "x", "y"], errors="ignore")
        pd.testing.assert_frame_equal(
            found[columns], expected[columns], check_dtype=False, rtol=1e-3
        )
        return found, ours.with_suffix(".qml").read_text()

    return run


def test_a_design_loads_labelled_by_rank(both):
    found, style = both("design", add=6, exceed="10.5", resolution=25)
    assert found["rank"].tolist() == [1, 2, 3, 4, 5, 6] and 'fieldName="rank"' in style


def test_candidates_keep_their_fields(both, tmp_path):
    farms = surveys.layer(surveys.survey(20, seed=1)).assign(code=[f"{n:03d}" for n in range(20)])
    farms.to_crs(4326).to_file(tmp_path / "farms.gpkg")
    found, _ = both("design", add=4, candidates=tmp_path / "farms.gpkg", resolution=25)
    assert found.v.tolist() == farms.v[found.code.astype(int)].tolist() and len(found) == 4


def test_the_area_past_a_limit(both, tmp_path):
    zone = shapely.box(EAST, NORTH, EAST + 700, NORTH + 500)
    geopandas.GeoSeries([zone], crs=UTM).to_file(tmp_path / "zones.gpkg")
    found, _ = both("zonal", zones=tmp_path / "zones.gpkg", below="10")
    assert 0 < found.area_below_10_se[0] < found.area_below_10[0] < found.zone_area[0]
