"""ddm against Algorithm 1 of Park, Huang and Ding (2011), with G built from its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geopatch import InputError
from tests.engines import by_hand
from tests.engines.by_hand import FREE_SPEC, LAW, Law, draw, moments, own_moments, sides, solved


def algorithm_1(field, sites, laws=None, degree=None):
    """The mean and variance, and the length of the weights on the control points."""
    tree, places = field.posterior.tree, field.posterior.stitch_places
    points, y = field.survey.coordinates, field.survey.values
    laws, home = laws or [LAW] * len(tree.leaves), tree.locate(points)
    cells = [(points[home == j], y[home == j]) for j in range(len(laws))]
    c = np.array([v @ np.linalg.solve(law.noisy(x), v) for law, (x, v) in zip(laws, cells)])
    own = np.array([law.krige(*cell, places)[0] for law, cell in zip(laws, cells)])
    (j, k), every = sides(tree, places), np.arange(len(places))
    r = (c[k] * own[j, every] + c[j] * own[k, every]) / (c[j] + c[k])
    for pair in set(zip(j, k)) if degree is not None else ():
        edge = (j == pair[0]) & (k == pair[1])
        along = places[edge].sum(axis=1)
        r[edge] = np.polyval(np.polyfit(along, r[edge], degree), along)
    found = np.empty((3, len(sites)))
    for cell, (law, (x, v)) in enumerate(zip(laws, cells)):
        border, here = (j == cell) | (k == cell), tree.locate(sites) == cell

        def kbar(site, law=law, x=x, b=places[border]):
            kb, kx = law(b, site[None])[:, 0], law(x, site[None])[:, 0]
            return kb / np.linalg.norm(kb) * (law(x, b).T @ kx) / (kx @ kx)

        G = np.linalg.inv([kbar(place) for place in places[border]])
        rows = np.array([kbar(site) for site in sites[here]])
        shift = rows @ G @ (r - own[cell])[border]
        mean, variance = law.krige(x, v, sites[here])
        found[:, here] = mean + shift, variance + shift**2 / c[cell], np.hypot.reduce(rows @ G, 1)
    return found


def assert_as_published(field, dimensions=2, **details):
    sites = by_hand.scatter(300, dimensions)
    mean, variance, length = algorithm_1(field, sites, **details)
    tame = length <= 1.5
    assert tame.mean() > 0.9
    assert_allclose(moments(field, sites[tame]), [mean[tame], variance[tame]], atol=1e-5)


@pytest.mark.parametrize(("dimensions", "stitches"), [(1, None), (2, None), (2, 3)])
def test_algorithm_1_and_agreement_at_control_points(dimensions, stitches):
    field = solved("ddm", *draw(360, dimensions), patch_size=40, stitches=stitches)
    places = field.posterior.stitch_places
    assert len(places) == (8 if dimensions == 1 else 12 * (stitches or 8))
    assert_as_published(field, dimensions)
    left, right = (own_moments(field, places, side) for side in sides(field.posterior.tree, places))
    assert_allclose(left[0], right[0], atol=1e-9)


@pytest.mark.parametrize("degree", [0, 2])
def test_boundary_polynomials(degree):
    field = solved("ddm", *draw(360), patch_size=40, boundary_degree=degree)
    assert_as_published(field, degree=degree)


def test_a_kernel_for_each_cell():
    field = solved("ddm", *by_hand.calm_and_wild(320), FREE_SPEC, patch_size=80, local_kernels=True)
    laws = [Law.of(each.kernel) for each in field.posterior.covariances]
    calm, wild = field.posterior.tree.locate(np.array([[-0.3, 0.3], [0.3, 0.3]]))
    assert laws[wild].sill > 10 * laws[calm].sill
    assert_as_published(field, laws=laws)


def test_refinement_halves_the_cells_with_the_most_variance():
    points, values = draw(900)
    thin = (points[:, 0] > 0.17) & (np.abs(points[:, 1]) > 0.17)  # two corner cells of nine
    kept = ~thin | (np.arange(len(points)) % 4 == 0)
    points, values = points[kept] - np.median(points[kept], axis=0), values[kept]
    size = len(points) // 9 + 1
    coarse, fine = (solved("ddm", points, values, patch_size=size, refinements=n) for n in (0, 1))
    sites = by_hand.scatter(3000) * 0.98 + (points.max(axis=0) + points.min(axis=0)) / 2
    before, after = (field.posterior.tree.locate(sites) for field in (coarse, fine))
    integrated = np.bincount(before, moments(coarse, sites)[1]) / np.bincount(before)
    halved = [cell for cell in range(9) if len(set(after[before == cell])) == 2]
    assert len(set(after)) == 11 and halved == sorted(np.argsort(integrated)[-2:])
    places = fine.posterior.stitch_places
    left, right = (own_moments(fine, places, side) for side in sides(fine.posterior.tree, places))
    assert_allclose(left[0], right[0], atol=1e-9)


def test_an_empty_cell_follows_its_neighbours():
    points, values = draw(500)
    kept = np.abs(points).max(axis=1) > 0.22
    points, values = points[kept] - np.median(points[kept], axis=0), values[kept]
    field = solved("ddm", points, values, patch_size=len(points) // 9 + 1)
    tree, places = field.posterior.tree, field.posterior.stitch_places
    (empty,) = np.flatnonzero(tree.sizes == 0)
    left, right = sides(tree, places)
    for cell in set(left[right == empty]) | set(right[left == empty]):
        shared = places[(left == min(cell, empty)) & (right == max(cell, empty))]
        own = tree.locate(points) == cell
        expected = LAW.krige(points[own], values[own], shared)[0]
        assert_allclose(own_moments(field, shared, empty)[0], expected, atol=1e-8)
    assert tree.locate(np.zeros((1, 2))) == empty


def test_a_tree_is_refused():
    with pytest.raises(InputError, match="--partition pca"):
        solved("ddm", *draw(50), partition="pca")
