"""From the pieces to the sectors, by Dask's peer-to-peer shuffle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geopatch.arrays import Floats
from geopatch.cluster.points import Points, lots, places_of, take
from geopatch.cluster.reading import Report
from geopatch.cluster.sectors import Sectors, Spacing
from geopatch.cluster.survey import Common, RemoteSurvey
from geopatch.covariance.spaces import on_unit_sphere
from geopatch.errors import InputError


@dataclass(frozen=True, eq=False)
class _Routes:
    common: Common
    spacing: Spacing
    sectors: Sectors
    anchors: Floats


def shuffled(remote: RemoteSurvey, sectors: Sectors) -> list[Any]:
    """For each sector, the future of a data frame with its points and its halo."""
    try:
        import dask.dataframe
    except ImportError as error:
        raise InputError(
            "Parts on a cluster need dask.dataframe: install the `dask` extra."
        ) from error

    scheduler = remote.scheduler
    routes = scheduler.share(_Routes(remote.common, remote.spacing, sectors, _anchors(remote)))
    addressed = [scheduler.submit(_addressed, routes, piece) for piece in remote.pieces]
    blank = _frame(remote.blank, np.arange(0))
    table = dask.dataframe.from_delayed(addressed, meta=blank, verify_meta=False)
    divisions = [*range(len(sectors)), len(sectors)]
    return scheduler.partitions(
        table.set_index("sector", divisions=divisions, shuffle_method="p2p")
    )


def _anchors(remote: RemoteSurvey) -> Floats:
    """The places that settle how longitude and latitude are projected, which all sectors need."""
    survey = remote.samples.survey
    if not survey.geographic:
        return np.zeros((0, 2))
    directions = on_unit_sphere(survey.coordinates)
    return survey.coordinates[[*directions.argmin(axis=0), *directions.argmax(axis=0)]]


def _addressed(routes: _Routes, piece: tuple[Points, Report]) -> Any:
    """A row for each point and each sector that it reaches."""
    points, sectors = routes.common.mended(piece[0]), routes.sectors
    places, luck = places_of(points), lots(points, routes.common.job.settings.engine.seed)
    reach = sectors.overlap * routes.spacing.at(places) / np.sqrt(luck)
    for x, y in routes.anchors:
        reach[(points["x"] == x) & (points["y"] == y)] = np.inf
    found = dict(sectors.within(places, reach))
    numbers = np.repeat(list(found), [len(rows) for rows in found.values()])
    return _frame(take(points, np.concatenate([np.arange(0), *found.values()])), numbers)


def _frame(points: Points, sectors: np.ndarray) -> Any:
    import pandas

    return pandas.DataFrame(points | {"sector": sectors.astype(np.int32)}, copy=False)
