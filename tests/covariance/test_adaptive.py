"""The adaptive covariance, against its formula written out pair by pair."""

import numpy as np
import pytest
from scipy.linalg import expm

from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import AdaptiveCovariance
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.lattice import Lattice
from geopatch.covariance.spaces import space_for
from geopatch.covariance.spec import parse_kernel

SPEC = (
    "exponential(sill=1, range={0}, azimuth=90, ratio=0.5{2}) "
    "+ matern(nu=1.5, sill=3, range={1}{2}) + nugget(0.1)"
)


def adapted(kind, size=0.8, count=25):
    rng = np.random.default_rng(1)
    places = rng.uniform(-80, 80, (count, 2 + (kind == "depth")))
    space = space_for(places, kind == "sphere")
    points, unit = space.embed(places), 1e5 if kind == "sphere" else 1
    across = points[:, : space.horizontal]
    lattice = Lattice.over(np.array([across.min(axis=0), across.max(axis=0)]), 40.0 * unit)
    table = size * rng.standard_normal((lattice.size, (6 if space.round else 2) + 3))
    kernel = parse_kernel(SPEC.format(30 * unit, 60 * unit, ", scales=[2]" * (kind == "depth")))
    return AdaptiveCovariance(kernel, space, Adaptation(space, lattice, table)), points


@pytest.mark.parametrize("kind", ["plane", "depth", "sphere"])
@pytest.mark.parametrize("exactly", [False, True])
def test_it_is_the_formula_of_paciorek_and_schervish(kind, exactly):
    covariance, points = adapted(kind)
    _, shapes, amplitudes = covariance.attributes(points)
    across, expected = covariance.space.horizontal, np.zeros((len(points),) * 2)
    for i, j, term in np.ndindex(len(points), len(points), 2):
        mean, lag = (shapes[i, term] + shapes[j, term]) / 2, points[i] - points[j]
        given = covariance.structures[term]
        square = lag[:across] @ np.linalg.solve(mean, lag[:across]) / (given.ratio or 1)
        t = np.sqrt(square + 4 * lag[across:] @ lag[across:]) / given.range
        size = amplitudes[i, term] * amplitudes[j, term] / np.sqrt(np.linalg.det(mean))
        expected[i, j] += size * (1 + term * t) * np.exp(-t)
    found = covariance.between(points, points, exactly=exactly)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(covariance.variance_at(points), expected.diagonal())


@pytest.mark.parametrize("kind", ["plane", "depth", "sphere"])
def test_it_is_valid_however_wildly_it_varies(kind):
    covariance, points = adapted(kind, size=2.5, count=400)
    assert np.linalg.eigvalsh(covariance.among(points)).min() > 0


@pytest.mark.parametrize("kind", ["plane", "depth"])
def test_without_departures_it_is_the_kernel(kind):
    covariance, points = adapted(kind, size=0.0)
    plain = Covariance(covariance.kernel, covariance.space)
    np.testing.assert_allclose(covariance.among(points), plain.among(points), rtol=1e-6)


def test_a_shape_is_the_exponential_of_its_stretch():
    covariance, points = adapted("plane")
    (north, northeast), shape = (
        covariance.adaptation.at(points)[0][0],
        covariance.attributes(points)[1],
    )
    np.testing.assert_allclose(
        shape[0, 1], expm(np.array([[-north, northeast], [northeast, north]]))
    )


def test_it_is_continuous_over_a_pole():
    covariance, points = adapted("sphere")
    ring = covariance.space.embed(np.column_stack([np.arange(0, 360, 45), np.full(8, 89.9999)]))
    assert np.ptp(covariance.between(points, ring), axis=1).max() < 1e-4


def test_a_lattice_reproduces_a_plane_and_spreading_is_its_transpose():
    rng = np.random.default_rng(0)
    lattice, points = (
        Lattice.over(np.array([[0, 0, 0], [3, 5, 2.0]]), 0.7),
        rng.uniform(0, 2, (9, 3)),
    )
    table, columns = lattice.nodes() @ [[1.0], [-2], [3]], rng.standard_normal((9, 1))
    np.testing.assert_allclose(lattice.read(table, points), points @ [[1.0], [-2], [3]])
    assert np.vdot(lattice.spread(columns, points), table) == pytest.approx(
        np.vdot(columns, lattice.read(table, points))
    )
