"""Every compiled routine against numpy, on each instruction set, at sizes that fill no vector."""

import pickle
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geopatch.covariance.adaptation import Adaptation
from geopatch.covariance.adaptive import covariance_of
from geopatch.covariance.kernels import Exponential
from geopatch.covariance.lattice import Lattice
from geopatch.covariance.spaces import Space, space_for
from geopatch.covariance.spec import parse_kernel
from geopatch.engines.patch_options import PatchOptions
from geopatch.engines.patchwork import lay_out
from geopatch.fitting.conditionals import Conditionals
from geopatch.fitting.data import FittingData, Replicates
from geopatch.fitting.holes import Holes
from geopatch.fitting.likelihood import Likelihood
from geopatch.fitting.parameters import Parameters, Scales
from geopatch.measurement.kriged_groups import Groups, krige_last
from geopatch.measurement.neighbourhoods import Components, Readings
from geopatch.running import Runner
from geopatch.search_trees import SearchTree
from geopatch.solver import memory
from geopatch.solver.cuts import eliminate_cuts
from geopatch.solver.elimination import eliminate
from geopatch.solver.factor import factor
from geopatch.solver.plan import Belief, Branch, Message
from geopatch.solver.posterior import Observations

FAMILIES = ["exponential(", "gaussian(", "spherical("]
FAMILIES += [f"matern(nu={nu}, " for nu in (0.07, 0.9, 1.5, 2.5, 40)]
MIXED = (
    "exponential(sill=1, range={0}, azimuth=90, ratio=0.5{2}) "
    "+ matern(nu=1.5, sill=3, range={1}{2}) + matern(nu=0.8, sill=0.5, range={1}{2}) + nugget(0.1)"
)
SPACES = [("line", False)]
SPACES += [(kind, adapts) for kind in ("plane", "depth", "sphere") for adapts in (False, True)]
SOLVER = "ascend_patches", "descend_patches", "eliminate", "descend_cut", "predict_patches"


def setting(kind, adapts, count):
    """A covariance of three terms, and points in its space. On the sphere, one is at a pole."""
    rng = np.random.default_rng(count)
    places = rng.uniform(-80, 80, (count, {"line": 1, "depth": 3}.get(kind, 2)))
    places[-1, -1] = 90
    space, unit = space_for(places, kind == "sphere"), 1e5 if kind == "sphere" else 1
    points, adaptation = space.embed(places), None
    if adapts:
        across = points[:, : space.horizontal] / 2  # so that some points lie beyond the lattice
        lattice = Lattice.over(np.array([across.min(axis=0), across.max(axis=0)]), 15.0 * unit)
        table = 0.5 * rng.standard_normal((lattice.size, (6 if space.round else 2) + 4))
        adaptation = Adaptation(space, lattice, table)
    further = ", scales=[2], tilt=[0.1, -0.2]" * (kind == "depth")
    kernel = parse_kernel(MIXED.format(30 * unit, 60 * unit, further))
    return covariance_of(kernel, space, adaptation), points


def samples(points, columns):
    rng, shape = np.random.default_rng(0), points.shape[:-1]
    basis = np.concatenate([np.ones((*shape, 1)), rng.standard_normal((*shape, 3))], axis=-1)
    shares, known, coarseness = rng.uniform(0.5, 1, (3, *shape))
    residuals = rng.standard_normal(shape)
    return FittingData(points, residuals, basis[..., :columns], shares, known / 50, coarseness / 50)


def assert_alike(compiled, expected, tolerance):
    """Each array agrees to this share of its largest entry."""
    assert len(compiled) == len(expected)
    for found, wanted in zip(compiled, expected):
        assert np.shape(found) == np.shape(wanted) and np.isfinite(wanted).all()
        np.testing.assert_allclose(found, wanted, 0, tolerance * np.abs(wanted).max(initial=0))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_keeps_its_digits_at_every_distance(both, family):
    covariance = covariance_of(parse_kernel(f"{family}sill=2, range=1)"), Space(np.zeros(1)), None)
    sites = np.append(np.geomspace(1e-20, 1e4, 1001), [0, 1, 1e200])[:, None]
    with np.errstate(over="ignore"):
        found = both(lambda: covariance.between(np.zeros((1, 1)), sites, exactly=True), "between")
    np.testing.assert_allclose(*found, rtol=1e-12, atol=1e-15 * (family == "spherical("))


@pytest.mark.parametrize(("kind", "adapts"), SPACES)
def test_covariances(both, kind, adapts):
    covariance, points = setting(kind, adapts, 105)
    stack = points.reshape(3, 35, -1)

    def work():
        sizes = [(1, 1), (2, 7), (17, 9), (16, 24), (33, 25), (5, 53), (0, 3), (3, 0)]
        return [
            *(covariance.between(points[:a], points[::-1][:b], exactly=True) for a, b in sizes),
            covariance.between(stack[:, :3], stack, exactly=True),
            covariance.among(stack),
            covariance.with_own(points[:3], stack),
            np.tril(covariance.factor(points, 0.0)),
            covariance.variance_at(stack),
        ]

    assert_alike(*both(work, "between"), 1e-11)


@pytest.mark.parametrize(("axes", "fields"), [(1, 1), (2, 5), (2, 8), (3, 11)])
def test_a_lattice_is_read_and_spread_on_inside_and_beyond(both, axes, fields):
    rng, lattice = np.random.default_rng(0), Lattice.over(np.outer([0, 1], range(1, axes + 1)), 0.3)
    table, points = rng.standard_normal((lattice.size, fields)), rng.uniform(-3, 5, (101, axes))
    assert_alike(*both(lambda: [lattice.read(table, points)], "read_lattice"), 1e-14)
    columns = rng.standard_normal((len(points), fields))
    assert_alike(*both(lambda: [lattice.spread(columns, points)], "spread_on_lattice"), 1e-14)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_place_that_is_not_a_number_gives_no_number(both, family):
    kernel, space = parse_kernel(f"{family}sill=2, range=1)"), Space(np.zeros(2))
    lattice = Lattice.over(np.array([[0, 0], [1, 1]]), 0.5)
    covariance = covariance_of(
        kernel, space, Adaptation(space, lattice, np.ones((lattice.size, 4)))
    )
    sites = np.array([[0, 0], [np.nan, 0], [1, 1]])
    found, _ = both(
        lambda: covariance.between(sites[:1], sites) if covariance.compiled() else None, "between"
    )
    assert np.isnan(found[0]).tolist() == [False, True, False]


def test_points_with_too_few_axes_are_refused_and_not_read(built):
    covariance, points = setting("depth", False, 5)
    with pytest.raises(ValueError):
        covariance.between(points[:, :2], points[:, :2])


def solution(covariance, points, *, own_priors=False, threads=1, noise=0.1, **options):
    runner, rng = Runner(threads), np.random.default_rng(1)
    observations = Observations(
        points, rng.standard_normal((len(points), 3)), noise * rng.uniform(1, 2, len(points))
    )
    layout = lay_out(points, covariance, PatchOptions(**{"patch_size": 19, **options}), runner)
    given = [covariance] * len(layout.tree.leaves) if own_priors else covariance
    posterior = factor(layout, observations, given, runner)
    sites = covariance.space.settle(points[rng.integers(len(points), size=(2, 499))].mean(axis=0))
    return [
        posterior.gram,
        *posterior.leave_one_out,
        *posterior.predict(sites, runner),
        *posterior.predict(sites[:1], runner),
        *posterior.by_patch(sites, layout.tree.locate(sites), runner, alone=True),
        eliminate_cuts(posterior.root, runner)[1].log_determinant,
    ]


@pytest.mark.parametrize(("kind", "adapts"), SPACES)
def test_conditioning_and_prediction(both, kind, adapts):
    covariance, points = setting(kind, adapts, 211)
    stitches = 5 if kind == "depth" else None
    assert_alike(*both(lambda: solution(covariance, points, stitches=stitches), *SOLVER), 1e-6)


@pytest.mark.parametrize("options", [{"own_priors": True}, {"stitches": 0}, {"stitches": 1}])
def test_patches_whose_factors_are_not_kept(both, options, monkeypatch):
    monkeypatch.setattr(memory, "KEPT_FACTOR_BYTES", 0)
    covariance, points = setting("plane", False, 101)
    assert_alike(*both(lambda: solution(covariance, points, **options), *SOLVER), 1e-6)


@pytest.mark.parametrize("kind", ["line", "plane", "depth", "sphere"])
def test_sites_are_shared_among_the_same_patches(both, kind):
    covariance, points = setting(kind, False, 301)
    layout = lay_out(points, covariance, PatchOptions(patch_size=19), Runner(1))
    on_cuts = layout.stitches.anchors[::3]  # which need more room than is first given

    def work():
        found = []
        for sites in (1.2 * points, on_cuts + 1e-3 * points[: len(on_cuts)], points[:0]):
            owners, patches, weights = layout.feather.share(sites)
            order = np.lexsort((patches, owners))
            found += [patches[: len(sites)], owners[order], patches[order], weights[order]]
        return found

    assert_alike(*both(work, "share_sites"), 1e-9)


@pytest.mark.parametrize(
    ("count", "axes"), [(1, 1), (25, 2), (49, 1), (700, 2), (1001, 3), (99, 5)]
)
@pytest.mark.parametrize("lattice", [False, True])
def test_both_search_trees_find_the_nearest_and_of_those_that_tie_the_first(
    both, count, axes, lattice
):
    rng = np.random.default_rng(0)
    points, sites = rng.uniform(0, 30, (count, axes)), rng.uniform(-20, 50, (77, axes))
    if lattice:
        points, sites = points.round(), sites.round()
    distances = cdist(sites, points)
    order = distances.argsort(kind="stable")
    for wanted in {1, min(count, 7), min(count, 130)}:
        work = partial(lambda wanted: SearchTree(points).nearest(sites, wanted), wanted)
        for found in both(work, "grow_search_tree", "find_nearest"):
            np.testing.assert_array_equal(found[1], order[:, :wanted])
            np.testing.assert_allclose(found[0], np.sort(distances)[:, :wanted])


def test_a_cut_that_is_taken_in_several_blocks(both):
    covariance, front = setting("plane", False, 611)
    shares, rng = (np.r_[:100, 210:611], np.r_[90:611]), np.random.default_rng(0)
    roots = [rng.standard_normal((9, len(share) + 2)) for share in shares]
    messages, spread = [Message(root.T @ root, 1.0) for root in roots], roots[0][:, :210]
    branch = Branch(front, 401, (), shares, covariance, 0, 0)

    def work():
        conditional, message = eliminate(branch, messages)
        first, second = conditional.descend(Belief(front[:210], spread.T @ spread), shares)
        return [conditional.gain, np.tril(conditional.root), *message, *first, *second]

    assert_alike(*both(work, "eliminate", "descend_cut"), 1e-9)


def test_a_patch_that_is_taken_in_several_blocks(both):
    covariance, points = setting("plane", False, 397)
    work = partial(solution, covariance, points, patch_size=400)
    assert_alike(*both(work, "ascend_patches", "descend_patches", "predict_patches"), 1e-9)


def test_a_singular_patch_is_left_to_numpy(both):
    covariance, points = setting("plane", False, 15)
    twins = np.vstack([points, points[:1]])
    found = both(lambda: solution(covariance, twins, noise=0)[4:5], "ascend_patches", refused=True)
    assert_alike(*found, 1e-5)


def test_results_are_the_same_on_any_threads_and_after_pickling(built):
    covariance, points = setting("plane", True, 701)
    alone = solution(covariance, points)
    assert_alike(solution(pickle.loads(pickle.dumps(covariance)), points, threads=3), alone, 0)


def test_a_term_of_the_users_own_is_not_taken_for_its_parent(built):
    @dataclass(frozen=True, repr=False)
    class Cauchy(Exponential):
        def _covariance(self, squares, sill):
            return sill / (1 + squares)

    covariance = covariance_of(Cauchy(sill=1, range=1), Space(np.zeros(1)), None)
    assert covariance.between(np.zeros((1, 1)), np.full((1, 1), 2.0)) == pytest.approx(0.2)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("spec", "shape", "kind", "size", "columns"),
    [
        ("exponential + nugget", "free", "plane", 53, 1),
        ("exponential + gaussian + nugget", "shared", "plane", 8, 0),
        ("nugget", "round", "plane", 9, 1),
        ("matern + nugget(0.1)", "round", "depth", 25, 4),
        ("matern + matern(nu=1.5) + nugget", "axes", "sphere", 31, 1),
        ("matern(nu=2.5) + spherical(sill=1) + nugget", "round", "line", 3, 2),
    ],
)
def test_the_likelihood_and_its_derivatives(both, spec, shape, kind, size, columns, robust):
    covariance, points = setting(kind, False, 3 * size)
    spreads = points.std(axis=0)
    scales = Scales(covariance.space, 1.3, spreads, spreads[0] / 10)
    parameters = Parameters(parse_kernel(spec), shape, scales, tilted=kind == "depth")
    blocks = samples(points.reshape(3, size, -1), columns)
    likelihood = Likelihood(blocks, parameters, Runner(1), Replicates(), robust)
    vector = parameters.centre - np.linspace(0.1, 0.4, len(parameters.slots))
    assert_alike(*both(lambda: likelihood(vector), "score_blocks"), 1e-7)


@pytest.mark.parametrize(("kind", "columns"), [("plane", 1), ("depth", 3), ("sphere", 2)])
def test_the_losses_in_holes(both, kind, columns):
    covariance, points = setting(kind, False, 5 * 37)
    hidden = np.array([1, 2, 5, 9, 13])
    holes = Holes(samples(points.reshape(5, 37, -1), columns), hidden)
    assert_alike(*both(lambda: [holes.losses(covariance, Runner(1))], "hole_losses"), 1e-9)


@pytest.mark.parametrize(("axes", "drifts"), [(1, []), (2, [0.7, np.inf]), (3, [np.inf])])
@pytest.mark.parametrize(("count", "size"), [(1, 3), (19, 13)])
def test_groups_of_a_survey(both, axes, drifts, count, size):
    rng = np.random.default_rng(0)
    residuals, noise, along = rng.random((3, 40))
    readings = Readings(
        rng.random((40, axes)), residuals, noise / 9, rng.integers(-1, 2, 40), along
    )
    variances = rng.random(4 + len(drifts))
    model = Components(
        np.array([0.1, 0.4, 0.4]), np.array([1.0, 1, 4]), np.array(drifts), variances
    )
    groups = np.array([rng.permutation(40)[:size] for _ in range(count)])

    def work():
        changing = Groups(model, readings, groups).krige(variances[::-1])
        return [*changing, *krige_last(model, readings, groups, noise[:count])]

    assert_alike(*both(work, "krige_groups"), 1e-10)


@pytest.mark.parametrize("kind", ["plane", "depth", "sphere"])
@pytest.mark.parametrize(("count", "size"), [(1, 3), (19, 17)])
def test_conditionals(both, kind, count, size):
    covariance, points = setting(kind, False, 60)
    rng = np.random.default_rng(0)
    chosen = np.array([rng.permutation(60)[:size] for _ in range(count)])
    blocks, local = Conditionals.of(samples(points, 1), chosen, covariance), rng.random((count, 6))
    local[0] = 0
    found = both(lambda: blocks.predict(covariance, local, Runner(1)), "predict_conditionals")
    assert_alike(*found, 1e-9)
