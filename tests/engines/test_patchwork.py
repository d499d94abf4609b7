import numpy as np
import pytest

from benchmarks import fidelity
from geopatch import Kriging, LimitError
from geopatch.partition.seams import trace_seams
from geopatch.solver import memory
from tests import oracles
from tests.fields import field_of

KERNEL = "exponential(sill=1, range=0.2) + nugget(0.01)"
COVARIANCE = oracles.matern(0.5, 1, 0.2)


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(0)
    points = fidelity.LAYOUTS["round gap"](random)[:1500]
    return points, oracles.draw(COVARIANCE, points, 0.01, random), random.random((500, 2))


@pytest.mark.parametrize("layout", fidelity.LAYOUTS)
@pytest.mark.parametrize(("kernel", "most"), list(zip(fidelity.KERNELS, [0.06, 0.10])))
def test_it_stays_close_to_exact_kriging_across_gaps(layout, kernel, most):
    (found,) = fidelity.measure(layout, kernel, ("patchwork",), seed=1)
    assert found.rms <= most
    assert 0.95 <= found.low <= found.high <= 1.10


@pytest.mark.parametrize(("engine", "count"), [("patchwork", 500), ("exact", 1500)])
def test_one_patch_is_exact(survey, engine, count):
    points, values, sites = survey[0][:count], survey[1][:count], survey[2]
    mean, sd = Kriging(kernel=KERNEL, engine=engine).fit(points, values).predict(sites, True)
    expected, covariance = oracles.krige(COVARIANCE, points, values, 0.01, sites)
    np.testing.assert_allclose(mean, expected, atol=1e-8)
    np.testing.assert_allclose(sd**2, covariance.diagonal() + 0.01, atol=1e-8)


def test_local_kriges_each_patch_from_its_own_points(survey):
    points, values, sites = survey
    field = field_of(points, values, kernel=KERNEL, engine="local", mean=0.0)
    owner, own = (
        field.posterior.tree.locate(field.design.space.embed(each)) == 3 for each in (points, sites)
    )
    among = COVARIANCE(points[owner], points[owner]) + 0.01 * np.eye(owner.sum())
    expected = COVARIANCE(sites[own], points[owner]) @ np.linalg.solve(among, values[owner])
    np.testing.assert_allclose(field.predict(sites[own]).mean, expected, atol=1e-8)


@pytest.mark.parametrize("options", [{"partition": "grid"}, {"stitches": 24}, {"patch_size": 60}])
def test_its_options_keep_it_close(survey, options):
    points, values, sites = survey
    expected, covariance = oracles.krige(COVARIANCE, points, values, 0.01, sites)
    mean = Kriging(kernel=KERNEL, **options).fit(points, values).predict(sites)
    assert oracles.rms((mean - expected) / np.sqrt(covariance.diagonal())) < 0.1


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize("partition", ["pca", "grid"])
def test_there_is_no_step_across_any_seam(survey, partition, calibrate):
    field = field_of(*survey[:2], kernel=KERNEL, partition=partition, calibrate=calibrate)
    tree = field.posterior.tree
    seams = trace_seams(tree, 3 * tree.box)
    owners = np.repeat(np.arange(len(seams)), 41)  # the ends are T-junctions
    on_seams = seams.at(owners, np.tile(np.linspace(0, 1, 41), len(seams)))
    step = 1e-9 * tree.normals[seams.node[owners]]
    left, right = (field.predict(tree.space.restore(on_seams + side * step)) for side in (-1, 1))
    np.testing.assert_allclose(left.mean, right.mean, atol=1e-5)
    np.testing.assert_allclose(left.variance, right.variance, rtol=1e-4)


@pytest.mark.parametrize("family", ["exponential(", "matern(nu=1.5,"])
def test_without_a_nugget_samples_are_honoured(survey, family):
    points, values, _ = survey
    model = Kriging(kernel=f"{family} sill=1, range=0.02)").fit(points, values)
    mean, sd = model.predict(points, return_std=True)
    np.testing.assert_allclose(mean, values, atol=1e-6)
    assert sd.max() < 1e-5


def test_the_thread_count_changes_no_bit(survey):
    points, values, sites = survey
    one, three = (Kriging(threads=n).fit(points, values).predict(sites, True) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("count", [20, 500])
def test_dropped_factors_give_the_same_map(survey, monkeypatch, count):
    points, values, sites = survey[0], survey[1], np.tile(survey[2][:count], (5, 1))
    kept = Kriging(kernel=KERNEL).fit(points, values).predict(sites, True)
    monkeypatch.setattr(memory, "KEPT_FACTOR_BYTES", 0)
    remade = Kriging(kernel=KERNEL).fit(points, values).predict(sites, True)
    np.testing.assert_allclose(remade, kept, atol=1e-9)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_other_dimensions_are_closer_to_exact_than_local(dimensions):
    random = np.random.default_rng(0)
    points, sites = random.random((1500, dimensions)), random.random((3000, dimensions))
    values = oracles.draw(COVARIANCE, points, 0.01, random)
    expected, _ = oracles.krige(COVARIANCE, points, values, 0.01, sites)
    stitched, alone = (
        oracles.rms(
            Kriging(kernel=KERNEL, engine=name).fit(points, values).predict(sites) - expected
        )
        for name in ("patchwork", "local")
    )
    assert stitched < alone / 2


def test_on_the_sphere_the_date_line_and_the_poles_are_nothing_special():
    random, covariance = np.random.default_rng(0), oracles.matern(0.5, 1, 2e6)
    degrees, sites = oracles.over_globe(1500, random), oracles.over_globe(600, random)
    sites[:200, 0], sites[200:300, 1] = 180, random.uniform(85, 90, 100) * np.tile([1, -1], 50)
    values = oracles.draw(covariance, oracles.on_sphere(degrees), 0.01, random)
    expected, exact = oracles.krige(
        covariance, oracles.on_sphere(degrees), values, 0.01, oracles.on_sphere(sites)
    )
    model = Kriging(kernel="exponential(sill=1, range=2e6) + nugget(0.01)", geographic=True)
    mean = model.fit(degrees, values).predict(sites)
    assert oracles.rms((mean - expected) / np.sqrt(exact.diagonal())) < 0.06
    np.testing.assert_allclose(model.predict(sites[:200] * [-1, 1]), mean[:200], atol=1e-9)
    assert np.ptp(model.predict([[lon, 90] for lon in range(0, 360, 30)])) < 1e-9


def test_exact_refuses_at_once_and_names_patchwork():
    points = np.random.default_rng(0).random((40_000, 2))
    with pytest.raises(LimitError, match="patchwork"):
        Kriging(engine="exact").fit(points, points[:, 0])
