import numpy as np
import pandas as pd
import pytest
import shapely

from geopatch.diagnostics.overlay import seam_overlay
from tests import oracles
from tests.fields import field_of

RANDOM = np.random.default_rng(0)
SQUARE = RANDOM.random((1500, 2))
CASES = {
    "plane": (SQUARE, False, 0.2, (0, 0, 1, 1), ()),
    "region": (4 * SQUARE + [178, 60], True, 1e5, (178, 60, 182, 64), ()),
    "globe": (oracles.over_globe(1500, RANDOM), True, 2e6, (-180, -90, 180, 90), ()),
    "cap": (oracles.over_globe(1500, RANDOM), True, 2e6, (100, 20, 250, 90), ()),
    "slice": (RANDOM.random((3000, 3)), False, 0.2, (0, 0, 1, 1), (0.4,)),
}


@pytest.mark.parametrize("case", CASES)
def test_patches_tile_the_map_and_seams_lie_between_them(case):
    points, geographic, length, bounds, level = CASES[case]
    kernel = f"exponential(sill=1, range={length}) + nugget(0.01)"
    field = field_of(points, np.sin(points).sum(axis=1), geographic, kernel=kernel)
    overlay, box = seam_overlay(field, bounds, level), shapely.box(*bounds)
    shapes = {
        patch.patch: shapely.union_all([shapely.Polygon(ring).buffer(0) for ring in patch.rings])
        for patch in overlay.patches
    }
    assert sum(shape.area for shape in shapes.values()) == pytest.approx(box.area, rel=1e-3)
    sites = np.random.default_rng(1).uniform(bounds[:2], bounds[2:], (300, 2))
    embedded = field.design.space.embed(np.hstack([sites, np.tile(level, (300, 1))]))
    owners = [shapes[patch] for patch in field.posterior.tree.locate(embedded)]
    near = 1e-3 * box.length
    assert shapely.distance(owners, shapely.points(sites)).max() < near
    assert overlay.seams
    for seam in overlay.seams:
        along = shapely.points(np.vstack(seam.lines))
        assert max(shapely.distance(shapes[side], along).max() for side in seam[:2]) < near


@pytest.mark.parametrize("case", ["globe", "cap"])
def test_a_patch_has_no_slit_where_its_rings_meet(case):
    points, _, length, bounds, _ = CASES[case]
    kernel = f"exponential(sill=1, range={length}) + nugget(0.01)"
    overlay = seam_overlay(
        field_of(points, np.sin(points).sum(axis=1), True, kernel=kernel), bounds
    )
    assert max(len(patch.rings) for patch in overlay.patches) > 1
    for patch in overlay.patches:
        shape = shapely.union_all(shapely.make_valid(list(map(shapely.Polygon, patch.rings))))
        assert shape.length == pytest.approx(shape.buffer(1e-6).length, abs=1e-3)


def test_unstitched_msm_is_the_mismatch_of_independent_patches():
    covariance = oracles.matern(0.5, 1, 0.3)
    points = np.vstack([SQUARE[:100] * [0.8, 1], SQUARE[100:200] * [0.8, 1] + [1.2, 0]])
    values = oracles.draw(covariance, points, 0.01, np.random.default_rng(1))
    kernel = "exponential(sill=1, range=0.3) + nugget(0.01)"
    field = field_of(points, values, kernel=kernel, patch_size=100, mean=0.0)
    (seam,) = seam_overlay(field, (0, 0, 2, 1)).seams
    along = np.linspace(*seam.lines[0], 200)
    left, right = (
        covariance(along, points[half])
        @ np.linalg.solve(covariance(points[half], points[half]) + 0.01 * np.eye(100), values[half])
        for half in (slice(100), slice(100, 200))
    )
    assert seam.msm_unstitched == pytest.approx(np.mean((left - right) ** 2), rel=0.1)
    assert seam.msm < seam.msm_unstitched / 10


def test_stitching_cuts_the_mismatch_on_the_ice_tenfold(data_dir):
    ice = pd.read_csv(data_dir / "ice.csv.gz")
    points = ice[["x", "y"]].to_numpy(float)
    field = field_of(points, ice.thickness.to_numpy(float))
    overlay = seam_overlay(field, (*points.min(axis=0), *points.max(axis=0)))
    assert overlay.msm < overlay.msm_unstitched / 10
