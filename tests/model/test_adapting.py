"""A kernel that follows the ground, judged against made-up truths."""

import json

import numpy as np
import pytest

from geopatch import FitWarning, InputError, Kriging
from geopatch.model.model_file import load_model, model_json
from tests import oracles

KERNEL = "matern(nu=1.5) + nugget"


def arcs(count, seed=0):
    """Ridges that run round (0.5, −0.1), with 500 further sites and their true values."""
    rng = np.random.default_rng(seed)
    points = rng.random((count + 500, 2))
    x, y = (points - [0.5, -0.1]).T
    unbent = np.column_stack([np.arctan2(y, x) / 20, np.hypot(x, y)])
    truth = oracles.draw(oracles.matern(1.5, 1, 0.8 / count**0.5), unbent, 1e-8, rng)
    return points[500:], truth[500:] + rng.normal(0, 0.05, count), points[:500], truth[:500]


def flow_lines():
    turns = np.linspace(0, np.pi, 60)
    arc = np.column_stack([np.cos(turns), np.sin(turns)])
    return [radius * arc + [0.5, -0.1] for radius in np.arange(0.1, 1.3, 0.15)]


@pytest.fixture(scope="module")
def ridges():
    return arcs(1500)


@pytest.fixture(scope="module")
def adapted(ridges):
    return Kriging(kernel=KERNEL).fit(*ridges[:2])


def error(model, survey):
    return oracles.rms(model.predict(survey[2]) - survey[3])


def long_axes(model, sites):
    """The azimuth along which the covariance falls most slowly, at each site."""
    field, turns = model._field, np.radians(np.arange(0, 180, 3))
    points = field.design.space.embed(sites)
    around = points[:, None] + 0.005 * np.column_stack([np.sin(turns), np.cos(turns)])
    both = field.covariance.with_own(points, around)
    return np.degrees(turns[(both / np.sqrt(field.covariance.variance_at(around))).argmax(axis=1)])


def test_ridges_that_bend_are_followed(ridges, adapted):
    plain = Kriging(kernel=KERNEL, adapt=False).fit(*ridges[:2])
    assert error(adapted, ridges) < 0.75 * error(plain, ridges)
    sites = np.array([[0.15, 0.25], [0.5, 0.6], [0.85, 0.25]])
    assert long_axes(adapted, sites) == pytest.approx([45, 90, 135], abs=12)


def test_the_patches_stay_near_dense_kriging_with_the_same_covariance(ridges, adapted):
    (points, values, sites, _), field = ridges, adapted._field
    embed, covariance = field.design.space.embed, field.covariance
    mean, variance = oracles.krige(
        lambda first, second: covariance.between(embed(first), embed(second), exactly=True),
        *(points, values, covariance.nugget_at(embed(points)), sites),
    )
    assert len(field.posterior.seams.tree.leaves) > 4
    assert oracles.rms((adapted.predict(sites) - mean) / np.sqrt(variance.diagonal())) < 0.06


def test_a_few_samples_follow_the_direction_that_is_given():
    survey = arcs(300)
    directed = Kriging(direction=flow_lines()).fit(*survey[:2])
    assert error(directed, survey) < 0.75 * error(Kriging().fit(*survey[:2]), survey)
    assert long_axes(directed, np.array([[0.15, 0.25], [0.85, 0.25]])) == pytest.approx(
        [45, 135], abs=4
    )


def test_ridges_are_followed_over_a_pole_and_the_date_line(ridges):
    def on_globe(places):
        x, y = 60 * (places - 0.5).T
        return np.column_stack([np.degrees(np.arctan2(y, x)), 90 - np.hypot(x, y)])

    survey = on_globe(ridges[0]), ridges[1], on_globe(ridges[2]), ridges[3]
    bent, plain = (
        Kriging(kernel=KERNEL, geographic=True, adapt=flag).fit(*survey[:2])
        for flag in (None, False)
    )
    assert bent._field.design.space.round
    assert error(bent, survey) < 0.75 * error(plain, survey)


def test_stationary_ground_keeps_its_kernel():
    found = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        points = rng.random((1200, 2))
        values = oracles.draw(oracles.matern(0.5, 1, 0.1), points, 0.05, rng)
        found.append(Kriging(kernel="exponential + nugget").fit(points, values)._field.model)
    assert not any(model.adaptation for model in found)


def test_noise_that_varies_is_found():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    noise = np.where(points[:, 0] < 0.5, 0.02, 0.5)
    values = oracles.draw(oracles.matern(1.5, 1, 0.03), points, 1e-8, rng) + rng.normal(0, noise)
    field = Kriging(kernel=KERNEL, outliers="keep").fit(points, values)._field
    west, east = field.nugget_at(field.design.space.embed(np.array([[0.2, 0.5], [0.8, 0.5]])))
    assert east > 10 * west


def test_isotropic_prefers_no_direction_anywhere(ridges):
    field = Kriging(isotropic=True).fit(ridges[0] * [1, 0.4], ridges[1])._field
    assert all(term.ratio is None for term in field.covariance.structures)
    assert field.model.adaptation is None or not field.model.adaptation.table[:, :2].any()


def test_what_a_spec_states_does_not_adapt_unless_asked(ridges):
    complete = "matern(nu=1.5, sill=1, range=0.03) + nugget(0.003)"
    assert Kriging(kernel=complete).fit(*ridges[:2])._field.model.adaptation is None
    assert Kriging(kernel=complete, adapt=True).fit(*ridges[:2])._field.model.adaptation
    table = (
        Kriging(kernel="matern(nu=1.5) + nugget(0.003)")
        .fit(*ridges[:2])
        ._field.model.adaptation.table
    )
    assert table[:, :3].any(axis=0).all() and not table[:, 3].any()


def test_limits_and_bounds_work_with_it(ridges):
    points, values, sites, truth = ridges
    survey = points, values.clip(-0.5), sites, truth.clip(-0.5)
    bent, plain = (
        Kriging(kernel=KERNEL, minimum=-0.5, adapt=flag).fit(*survey[:2]) for flag in (None, False)
    )
    assert bent.predict(sites).min() >= -0.5
    assert error(bent, survey) < 0.85 * error(plain, survey)


@pytest.fixture
def stored(adapted, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(model_json(adapted._field.model))
    return path


def test_the_model_file_gives_the_same_map(ridges, adapted, stored):
    again = Kriging(model=stored).fit(*ridges[:2])
    np.testing.assert_allclose(again.predict(ridges[2], True), adapted.predict(ridges[2], True))
    part = Kriging(model=stored).fit(ridges[0][:1200], ridges[1][:1200])
    plain = Kriging(model=stored, adapt=False).fit(ridges[0][:1200], ridges[1][:1200])
    assert error(part, ridges) < 0.75 * error(plain, ridges)


def test_fields_from_another_area_are_not_used(ridges, stored):
    with pytest.warns(FitWarning, match="adapted to another area"):
        moved = Kriging(model=stored).fit(ridges[0] + 50, ridges[1])
    assert moved._field.model.adaptation is None


@pytest.mark.parametrize(
    "damage",
    [
        {"table": "AAAA"},
        {"nodes": [10**6, 10**6]},
        {"nodes": [5, 5]},
        {"step": 0},
        {"space": "sphere"},
    ],
    ids=str,
)
def test_damaged_fields_are_refused(stored, damage):
    document = json.loads(stored.read_text())
    document["adaptation"] |= damage
    stored.write_text(json.dumps(document))
    with pytest.raises(InputError, match="its adaptation is damaged"):
        load_model(stored)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adapt": True, "kernel": "spherical + nugget"}, "not valid with --adapt"),
        ({"adapt": True, "engine": "pwk", "local_kernels": True}, "--local-kernels cannot honour"),
        ({"isotropic": True, "kernel": "exponential(ratio=0.5)"}, "leave the azimuth"),
        ({"direction": flow_lines(), "kernel": "exponential(azimuth=5)"}, "leave the azimuth"),
    ],
)
def test_what_cannot_be_honoured_is_refused(ridges, options, message):
    with pytest.raises(InputError, match=message):
        Kriging(**options).fit(*ridges[:2])


def test_meanders_are_not_taken_for_terms_that_each_run_their_own_way():
    rng = np.random.default_rng(0)
    x, y = (points := rng.random((2000, 2))).T
    unbent = np.column_stack([x / 12, y - 0.25 * np.sin(2 * np.pi * x)])
    values = oracles.draw(oracles.matern(1.5, 1, 0.018), unbent, 0.0025, rng)
    plain, bent = (Kriging(tracks="none", adapt=flag).fit(points, values) for flag in (False, None))
    directions = [len({term.azimuth for term in each.kernel_.terms[:-1]}) for each in (plain, bent)]
    assert directions[0] > directions[1] == 1
