import numpy as np
import pytest
from pyproj import Geod

from geopatch import Exponential, Gaussian, InputError, Matern, Nugget, Spherical
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space, space_for
from geopatch.covariance.spec import parse_kernel
from geopatch.covariance.waves import Waves
from tests import oracles

PLANE = Space(np.zeros(2))
DISTANCES = np.geomspace(1e-3, 40, 60)


def from_origin(kernel, sites, space=PLANE):
    return Covariance(kernel, space).between(np.zeros((1, sites.shape[1])), sites)[0]


@pytest.mark.parametrize("nu", [0.2, 0.5, 1.0, 1.5, 2.5, 3.7, 9.0])
def test_matern_of_any_order_equals_the_bessel_form(nu):
    sites = DISTANCES[:, None] * [0.6, 0.8]
    expected = oracles.matern(nu, 3, 2)(np.zeros((1, 2)), sites)[0]
    found = from_origin(Matern(nu=nu, sill=3, range=2), sites)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("family", "correlation"),
    [
        (Exponential, lambda t: np.exp(-t)),
        (Gaussian, lambda t: np.exp(-(t**2))),
        (Spherical, lambda t: np.where(t < 1, 1 - 1.5 * t + 0.5 * t**3, 0)),
    ],
)
def test_families_have_gstats_ranges(family, correlation):
    found = from_origin(family(sill=3, range=2), DISTANCES[:, None] * [0.6, 0.8])
    np.testing.assert_allclose(found, 3 * correlation(DISTANCES / 2), atol=1e-12)


def test_the_long_axis_is_clockwise_from_north():
    along, across = np.array([0.5, 0.75**0.5]), np.array([0.75**0.5, -0.5])
    kernel = Exponential(sill=1, range=8, azimuth=30, ratio=0.25)
    np.testing.assert_allclose(from_origin(kernel, np.array([8 * along, 2 * across])), np.exp(-1))


def test_scales_turn_further_axes_into_the_units_of_the_range():
    kernel = Exponential(sill=1, range=10, scales=[5])
    found = from_origin(kernel, np.array([[0.0, 0, 2]]), Space(np.zeros(3)))
    np.testing.assert_allclose(found, np.exp(-1))


def test_a_tilted_layer_is_as_alike_along_its_dip_as_a_level_one():
    kernel = Exponential(sill=1, range=5, scales=[10], tilt=[0.5, -0.25])
    sites = np.array([[4, 3, 4 * 0.5 - 3 * 0.25], [0, 0, 0.5]])
    np.testing.assert_allclose(from_origin(kernel, sites, Space(np.zeros(3))), np.exp(-1))


def test_a_tilt_needs_a_third_coordinate():
    with pytest.raises(InputError, match="needs a third coordinate"):
        Covariance(Exponential(sill=1, range=5, tilt=[0.5, 0]), PLANE)


def test_arguments_keep_their_positions():
    named = Matern(sill=1, range=2, azimuth=30, ratio=0.5, scales=[4], nu=1.5)
    assert (
        Matern(1, 2, 30, 0.5, [4], 1.5) == parse_kernel("matern(1, 2, 30, .5, [4], 1.5)") == named
    )


def test_close_points_far_from_the_origin_keep_their_digits():
    points = np.array([[0.0, 0], [7e6, 7e6], [7e6, 7e6 + 0.25]])
    matrix = Covariance(Exponential(sill=1, range=1), PLANE).among(points)
    assert matrix[1, 2] == pytest.approx(np.exp(-0.25), rel=1e-9)


def test_the_factor_of_a_large_matrix_equals_numpys():
    points = np.random.default_rng(0).random((450, 2))
    expected = np.linalg.cholesky(oracles.matern(0.5, 2, 0.3)(points, points) + 0.1 * np.eye(450))
    found = Covariance(Exponential(sill=2, range=0.3), PLANE).factor(points, 0.1)
    np.testing.assert_allclose(np.tril(found), expected, atol=1e-9)


def test_a_spec_reads_like_the_python_and_can_be_passed_back():
    kernel = (
        Matern(nu=1.5, sill=1 / 3, range=250, azimuth=30, ratio=0.5) + Gaussian() + Nugget(0.05)
    )
    kernel += Exponential(scales=[3], tilt=[-0.25, 0.1])
    assert parse_kernel(repr(kernel)) == kernel
    assert parse_kernel("exponential(range=300) + nugget") == Exponential(range=300) + Nugget()


@pytest.mark.parametrize(
    "spec",
    [
        "exponential(range=0)",
        "matern(nu=-1)",
        "gaussian(ratio=2)",
        "gaussian(tilt=1)",
        "nugget + nugget",
    ],
)
def test_impossible_kernels_are_refused(spec):
    with pytest.raises(InputError, match="kernel"):
        parse_kernel(spec)


@pytest.mark.parametrize("centre", [(10, 50), (180, -17), (0, 88)])
def test_regional_distances_are_geodesic(centre):
    degrees = centre + np.random.default_rng(0).uniform(-1, 1, (50, 2))
    points = space_for(degrees, True).embed(degrees)
    expected = Geod(ellps="WGS84").inv(*degrees[1:].T, *degrees[:-1].T)[2]
    np.testing.assert_allclose(np.linalg.norm(np.diff(points, axis=0), axis=1), expected, rtol=1e-3)


@pytest.mark.parametrize("latitude", [0, 45, -75])
def test_on_the_sphere_an_east_west_ratio_holds_at_every_latitude(latitude):
    space = space_for(oracles.over_globe(50, np.random.default_rng(0)), True)
    steps = [[0, 0], [0.1 / np.cos(np.radians(latitude)), 0], [0, 0.025]]
    points = space.embed(np.array([179.95, latitude]) + steps)
    kernel = Exponential(sill=1, range=11_119.5, azimuth=90, ratio=0.25)
    found = Covariance(kernel, space).between(points[:1], points[1:])
    np.testing.assert_allclose(found, np.exp(-1), rtol=1e-4)


def test_on_the_sphere_a_north_south_axis_follows_the_meridians():
    space = space_for(oracles.over_globe(50, np.random.default_rng(0)), True)
    points = space.embed(np.array([[180, 0], [180, 0.1], [180.025, 0], [0, 90], [77, 90]]))
    kernel = Exponential(sill=1, range=11_119.5, azimuth=0, ratio=0.25)
    found = Covariance(kernel, space).among(points)
    np.testing.assert_allclose([*found[0, 1:3], found[3, 4]], np.exp([-1, -1, 0]), rtol=1e-3)


@pytest.mark.parametrize("family", ["exponential(", "matern(nu=1.5,", "gaussian(", "spherical("])
def test_waves_have_the_kernels_variogram(family):
    covariance = Covariance(
        parse_kernel(f"{family} sill=2, range=1, azimuth=20, ratio=0.5)"), PLANE
    )
    points = np.array([[0, 0], [0.02, 0], [0, 0.2], [0.5, 0.5], [3, 0]])
    draws = np.hstack(
        [Waves(covariance, 0.02, 200, np.random.default_rng(seed)).at(points) for seed in range(30)]
    )
    expected = 2 - covariance.between(points[:1], points[1:])[0]
    np.testing.assert_allclose(((draws[1:] - draws[0]) ** 2).mean(axis=1) / 2, expected, rtol=0.08)
