import numpy as np
import pytest

from geopatch.covariance.spaces import Space, space_for
from geopatch.partition.feathering import Feather
from geopatch.partition.grid import grid_tree
from geopatch.partition.pca import pca_tree
from geopatch.partition.seams import trace_seams
from geopatch.partition.stitches import even_stitches
from tests import oracles

RANDOM = np.random.default_rng(0)
LAYOUTS = {
    "scatter": (RANDOM.random((900, 2)), False),
    "lattice": (np.mgrid[:30, :30].reshape(2, -1).T.astype(float), False),
    "line": (np.arange(900.0)[:, None] * [1, 2], False),
    "bulk": (RANDOM.random((900, 5)), False),
    "globe": (oracles.over_globe(900, RANDOM), True),
}


def tree_of(layout, grow):
    space = space_for(*LAYOUTS[layout])
    points = space.embed(LAYOUTS[layout][0])
    return grow(points, space, 50), points


@pytest.mark.parametrize("grow", [pca_tree, grid_tree])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_point_is_in_the_patch_that_covers_it(layout, grow):
    tree, points = tree_of(layout, grow)
    assert sorted(tree.order) == list(range(900))
    held = np.repeat(np.arange(len(tree.sizes)), tree.sizes)
    np.testing.assert_array_equal(tree.locate(points[tree.order]), held)
    assert len(tree.sizes) >= 18
    assert grow is grid_tree or tree.sizes.max() <= 50


def test_the_first_cut_halves_the_long_direction():
    points = np.random.default_rng(1).normal(size=(2000, 2)) * [10, 1] @ [[0.6, 0.8], [-0.8, 0.6]]
    tree = pca_tree(points, Space(np.zeros(2)), 1000)
    assert abs(tree.normals[0] @ [0.6, 0.8]) > 0.999
    assert tree.sizes.tolist() == [1000, 1000]


@pytest.mark.parametrize("grow", [pca_tree, grid_tree])
@pytest.mark.parametrize("layout", ["scatter", "globe"])
def test_a_seam_has_its_two_patches_on_its_two_sides(layout, grow):
    tree, _ = tree_of(layout, grow)
    seams = trace_seams(tree, tree.box)
    middles, step = (seams.start + seams.end) / 2, 1e-9 * tree.box.max() * tree.normals[seams.node]
    np.testing.assert_array_equal(tree.locate(middles - step), seams.left)
    np.testing.assert_array_equal(tree.locate(middles + step), seams.right)


def test_feathering_weights_add_to_one_and_change_gradually():
    tree, _ = tree_of("scatter", pca_tree)
    sites = np.linspace(*tree.box, 40_000)
    owners, patches, weights = Feather(tree, even_stitches(tree, 3), 0.5).share(sites)
    table = np.zeros((len(sites), len(tree.sizes)))
    table[owners, patches] = weights
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert np.abs(np.diff(table, axis=0)).max() < 0.05
