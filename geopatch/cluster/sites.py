"""Predictions at given sites, by the sectors that hold them."""

from __future__ import annotations

from typing import Any

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.cluster.allocator import reusing_memory
from geopatch.cluster.findings import Found, summed
from geopatch.cluster.solving import RemoteField, Solver
from geopatch.jobs.bands import bands_of
from geopatch.jobs.job import Job
from geopatch.jobs.predict import Sites

_SITES_A_TASK = 250_000


def predict_at(job: Job, remote: RemoteField, sites: Sites) -> tuple[dict[str, Floats], Found]:
    """Each band at the sites, NaN at those that are not usable, and what their sectors found."""
    sectors, scheduler, names = (
        remote.solver.sectors,
        remote.scheduler,
        bands_of(job.settings.bands),
    )
    places = sites.coordinates[sites.usable]
    batches = [
        (sector, sites.usable[rows[part]], not part.start)
        for sector, rows in sectors.within(places, np.full(len(places), sectors.feathers.max()))
        for part in slices(len(rows), _SITES_A_TASK)
    ]
    tasks = []
    for sector, rows, is_first in batches:
        known = {name: column[rows] for name, column in sites.covariates.items()}
        own = sector, remote.frames[sector], sites.coordinates[rows], known, is_first
        tasks.append(scheduler.submit(_predict, remote.shared, *own))
    results = dict(scheduler.as_they_end(tasks, job.runner, "Predicting"))
    totals = np.zeros((len(names) + 1, len(sites.coordinates)))
    for rank, (sector, rows, _) in enumerate(batches):
        weights = sectors.weights(sector, sites.coordinates[rows])
        shares = np.vstack([results[rank][0], np.ones(len(rows))])[:, weights > 0]
        totals[:, rows[weights > 0]] += shares * weights[weights > 0]
    with np.errstate(invalid="ignore"):
        bands = dict(zip(names, totals[:-1] / totals[-1]))
    return bands, summed([found for _, (_, found) in sorted(results.items()) if found])


@reusing_memory()
def _predict(
    solver: Solver, number: int, frame: Any, sites: Floats, known: dict[str, Floats], judge: bool
) -> tuple[Floats, Found | None]:
    solved, bands = solver.solve(number, frame), bands_of(solver.common.job.settings.bands)
    prediction = solved.field.predict(sites, known)
    values = np.array([band(prediction) for band in bands.values()])
    return values, Found.of(solved) if judge else None
