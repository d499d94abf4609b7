"""The space round barriers, against distances and regions that geometry gives."""

import pickle

import numpy as np
import pytest
import shapely

from geopatch import DataWarning, Exponential, InputError, Spherical
from geopatch.covariance.barriers import around_barriers
from geopatch.covariance.evaluation import Covariance
from geopatch.covariance.spaces import Space, space_for

POINTS = np.random.default_rng(0).uniform(0, 1, (400, 2))
FAULT = np.array([[0.5, 0.2], [0.5, 0.8]])
HAIR = np.array([1e-7, 0])


def space_with(lines, points=POINTS):
    return around_barriers(Space(np.zeros(2)), [np.array(line) for line in lines], points)


def apart(space, first, second):
    """The lifted distances, pair by pair, in ranges of 1."""
    lags = space.lift(np.array(first, dtype=float)) - space.lift(np.array(second, dtype=float))
    return np.linalg.norm(lags @ space.metric(Exponential(1, 1)), axis=-1)


@pytest.fixture(scope="module")
def faulted():
    return space_with([FAULT])


def test_distances_are_near_those_round_the_tips(faulted):
    first, second = POINTS[POINTS[:, 0] < 0.5][:150], POINTS[POINTS[:, 0] > 0.5][:150]
    blocked = shapely.LineString(FAULT).intersects(
        shapely.linestrings(np.stack([first, second], 1))
    )
    round_tip = [np.hypot(*(first - tip).T) + np.hypot(*(second - tip).T) for tip in FAULT]
    paths = np.where(blocked, np.minimum(*round_tip), np.hypot(*(first - second).T))
    ratios = apart(faulted, first, second) / paths
    assert ratios.min() > 0.6 and ratios.max() < 1.3 and abs(np.median(ratios) - 1) < 0.05


def test_the_step_is_on_the_line_and_nowhere_else(faulted):
    on_line = np.column_stack([np.full(50, 0.5), np.linspace(0.25, 0.75, 50)])
    detours = 2 * (0.3 - np.abs(on_line[:, 1] - 0.5))
    assert (apart(faulted, on_line - HAIR, on_line + HAIR) > detours / 2).all()
    angles = np.linspace(-1.5, np.pi + 1.5, 5000)  # round the tip, from one side to the other
    arc = FAULT[1] + 0.1 * np.column_stack([np.cos(angles), np.sin(angles)])
    slopes = np.diff(faulted.lift(arc)[:, 2:], axis=0) / (0.1 * np.diff(angles)[:, None])
    assert np.abs(slopes).max() < 1.5 and np.abs(np.diff(slopes, axis=0)).max() < 0.05


def test_a_place_on_the_line_keeps_its_side_whatever_came_before(faulted):
    lifted = faulted.lift(np.array([[0.1, 0.5], [0.5, 0.5], [0.9, 0.5], [0.5, 0.5]]))
    np.testing.assert_array_equal(lifted[1], lifted[3])


def test_stacks_far_places_and_copies_lift_alike(faulted):
    stack = np.vstack([POINTS[:59], [1e9, -1e9]]).reshape(3, 20, 2)
    lifted = pickle.loads(pickle.dumps(faulted)).lift(stack)
    np.testing.assert_array_equal(lifted.reshape(60, -1), faulted.lift(stack.reshape(60, 2)))
    assert np.isfinite(lifted).all() and faulted.lift(np.empty((0, 2))).shape[1] == lifted.shape[2]


@pytest.mark.parametrize(
    "pieces",
    [
        [[[0.5, 0.2], [0.5, 0.5]], [[0.5, 0.8], [0.5, 0.5]]],
        [[[0.5, 0.2], [0.5, 0.4997]], [[0.5, 0.5003], [0.5, 0.8]]],
        [[[0.5, 0.2], [0.5, 0.613]], [[0.5, 0.371], [0.5, 0.8]], FAULT],
    ],
    ids=["end to end", "with a slip", "overlapping"],
)
def test_a_fault_in_pieces_is_one_fault(faulted, pieces):
    ends = [[0.49, 0.5], [0.45, 0.7]], [[0.51, 0.5], [0.55, 0.7]]
    np.testing.assert_allclose(apart(space_with(pieces), *ends), apart(faulted, *ends), rtol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_lines_that_cross_enclose_the_regions_that_shapely_finds(seed):
    lines = np.random.default_rng(seed).uniform(-0.3, 1.3, (3, 7, 2))
    cells = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.linestrings(lines))]))
    cell = shapely.contains_xy(cells[:, None], *POINTS.T).T @ np.arange(1, len(cells) + 1)
    depth = shapely.multilinestrings(lines).distance(shapely.points(POINTS))
    points, cell = POINTS[depth > 0.02], cell[depth > 0.02]
    matrix = Covariance(Exponential(1, 1e3), space_with(lines, points)).among(points)
    assert len(set(cell)) > 3
    np.testing.assert_array_equal(matrix > 1e-12, cell[:, None] == cell)


def test_each_of_many_faults_gets_its_step():
    middles = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 5)] * 2), axis=-1).reshape(-1, 2)
    space = space_with(middles[:, None] + [[0, -0.03], [0, 0.03]])
    assert apart(space, middles - HAIR, middles + HAIR).min() > 0.03


def test_a_detailed_shore_with_an_island_is_kept_exactly():
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    radii = 0.45 + 0.04 * np.sin(7 * angles) + 0.01 * np.sin(301 * angles)
    shore = 0.5 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    lake = shapely.Polygon(shore) - shapely.Point(0.5, 0.5).buffer(0.1)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(lake)]
    space = space_with(rings, POINTS[shapely.contains_xy(lake, *POINTS.T)])
    sites = shore + np.random.default_rng(0).normal(0, 1e-3, shore.shape)
    joined = apart(space, sites, [[0.3, 0.5]]) < 2
    np.testing.assert_array_equal(joined, shapely.contains_xy(lake, *sites.T))
    assert apart(space, [0.5, 0.5], [0.3, 0.5]) > 30


def test_samples_just_outside_an_outline_count_as_inside():
    box = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    strays = np.array([[1.002, 0.5], [0.5, 1.0], [0.0, 0.3], [-0.001, 0.8]])
    with pytest.warns(DataWarning, match="just outside"):
        space = space_with([box], np.vstack([POINTS, strays]))
    assert (apart(space, strays, [[0.5, 0.5]]) < 1).all()
    assert apart(space, [1.005, 0.5], [0.5, 0.5]) > 30


def test_the_sample_of_a_small_fault_block_stays_in_it():
    block = [[0.5, 0.5], [0.53, 0.5], [0.5, 0.53], [0.5, 0.5]]
    space = space_with([block], np.vstack([POINTS, [0.505, 0.505]]))
    assert apart(space, [0.505, 0.505], [0.495, 0.505]) > 30


def test_a_sample_on_a_fault_is_warned_of():
    with pytest.warns(DataWarning, match=r"one side only \(1 of"):
        space_with([FAULT], np.vstack([POINTS, [0.5, 0.4321]]))


@pytest.mark.parametrize("half, name", [(2, "projected"), (70, "sphere")])
def test_a_barrier_across_the_date_line_in_degrees(half, name):
    places = np.column_stack([180 + half * (2 * POINTS - 1)[:, 0], half * (2 * POINTS - 1)[:, 1]])
    places = np.column_stack([(places[:, 0] + 180) % 360 - 180, places[:, 1], POINTS[::-1, 0]])
    plain = space_for(places, True)
    line = np.array([[180 - half / 2, 0], [-180 + half / 2, 0]])
    space = around_barriers(plain, [line], plain.embed(places))
    north, south = (
        space.embed(np.array([[180, y, 0], [180 + 0.8 * half, y, 0]])) for y in (1e-4, -1e-4)
    )
    across, elsewhere = apart(space, north, south) / (111e3 * half)
    assert space.name == name and 0.6 < across < 1.1 and elsewhere < 1e-3


@pytest.mark.parametrize("line", [[[0.5, 0.5], [0.5, 0.5 + 1e-8]], [[10, 10], [10.01, 10]]])
def test_a_barrier_that_could_do_nothing_is_refused(line):
    with pytest.raises(InputError, match="too short"):
        space_with([line])


def test_the_spherical_kernel_is_refused(faulted):
    with pytest.raises(InputError, match="exponential or matern"):
        faulted.metric(Spherical(1, 1))
