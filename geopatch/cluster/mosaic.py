"""A map that the sectors make on the workers, blended and written as their shares come."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geopatch.arrays import Floats, slices
from geopatch.cluster.findings import Figures, Found, mean_of, summed
from geopatch.cluster.mapping import Judged, Mapped, Share, Sheet, map_sector
from geopatch.cluster.seams import Borders, mismatch_of
from geopatch.cluster.solving import RemoteField
from geopatch.cluster.windows import windows_of
from geopatch.diagnostics.cautions import check_scores, check_seams
from geopatch.diagnostics.overlay import Overlay
from geopatch.errors import InputError
from geopatch.files.geopackage import SpooledLayer
from geopatch.geometry.grid import Window
from geopatch.jobs.contours import contours
from geopatch.jobs.ellipses import ellipse_layers
from geopatch.jobs.host import Features
from geopatch.jobs.kriged_map import KrigedMap
from geopatch.jobs.overlay import overlay_bounds, overlay_layers
from geopatch.jobs.products import Products
from geopatch.jobs.record import plain
from geopatch.jobs.spool import Spool
from geopatch.jobs.tiles import EMPTY_MAP
from geopatch.model.field import Field

PLANES_A_TASK = 256  # windows times bands. A sector with more is conditioned again for the rest.


@dataclass(frozen=True, eq=False)
class _Totals:
    """What is known once every sector has been mapped."""

    found: Found
    patches: int
    mismatch: Figures
    at_borders: Figures
    gaps: Figures | None
    layers: dict[str, SpooledLayer]


class Mosaic(KrigedMap):
    """Its `field` is only a sketch, for figures. All that is said of the map is the sectors'."""

    remote: RemoteField
    _kept: _Totals | None = None

    def conditioned(self) -> Field:
        raise InputError(
            "The points of this map are on the cluster's workers, and this needs them all here. "
            "Ask for `report` or `samples` in the call itself, or run it without the cluster."
        )

    def computed(self) -> Iterator[tuple[Window, Floats]]:
        sectors, bands = self.remote.solver.sectors, len(self.band_names)
        sheet = Sheet(self.target, overlay_bounds(self.target, self.samples.crs))
        borders, layers = Borders.of(sectors, sheet.bounds), dict[str, SpooledLayer]()
        batches = [
            (sector, windows[part], not part.start)
            for sector, windows in windows_of(sectors, self.target, sectors.feathers.max()).items()
            for part in slices(len(windows), max(PLANES_A_TASK // bands, 1))
        ]
        awaited = Counter(window for _, windows, _ in batches for window in windows)
        *others, last = self.target.grid.windows()
        yield from ((each, _blended(each, bands, {})) for each in others if each not in awaited)
        shares: dict[Window, dict[int, Share]] = {}
        judged: dict[int, Judged] = {}
        with closing(self._arrivals(sheet, borders, batches)) as arrivals:
            for rank, mapped in arrivals:
                sector, windows, _ = batches[rank]
                for window, share in mapped.shares.items():
                    shares.setdefault(window, {})[sector] = share
                awaited.subtract(windows)
                for window in (each for each in windows if not awaited[each] and each != last):
                    yield window, _blended(window, bands, shares.pop(window, {}))
                if mapped.judged and mapped.layers and self._kept is None:
                    judged[sector] = mapped.judged
                    for name, rows in mapped.layers.items():
                        layers.setdefault(name, SpooledLayer(rows.kind)).add(sector, rows)
        self._kept = self._kept or self._summed(dict(sorted(judged.items())), borders, layers)
        yield last, _blended(last, bands, shares.pop(last, {}))  # by which a spool knows its end

    def _arrivals(
        self, sheet: Sheet, borders: Borders, batches: list[tuple[int, list[Window], bool]]
    ) -> Generator[tuple[int, Mapped], None, None]:
        remote, scheduler = self.remote, self.remote.scheduler
        shared, tasks = (remote.shared, scheduler.share(sheet)), []
        for sector, windows, is_first in batches:
            probes = borders.probes(sector) if is_first and self._kept is None else None
            own = sector, remote.frames[sector], np.array(windows), probes
            tasks.append(scheduler.submit(map_sector, *shared, *own))
        return scheduler.as_they_end(tasks, self.job.runner, "Mapping")

    def _summed(
        self, judged: dict[int, Judged], borders: Borders, layers: dict[str, SpooledLayer]
    ) -> _Totals:
        if not judged:
            raise InputError(EMPTY_MAP)
        every, found = judged.values(), summed([each.found for each in judged.values()])
        between = borders.seams({sector: each.readings for sector, each in judged.items()})
        seams = overlay_layers(between, self.target, self.samples.crs, self.job.host)["seams"]
        layers["seams"].add(len(self.remote.frames), seams.rows())
        at_borders = mismatch_of(between)
        mismatch = mean_of([*(n for each in every for n in each.mismatch), *at_borders]) or {}
        self.leave_one_out = mean_of(found.scores)
        check_scores(self.leave_one_out, self.samples.survey, self.remote.solver.pilot.model)
        for figures in (mismatch, mean_of(at_borders) or {}):
            check_seams(figures.get("msm"), figures.get("variance"))
        gaps = mean_of([n for each in every for n in each.gaps])
        patches = sum(each.patches for each in every)
        return _Totals(found, patches, mismatch, mean_of(at_borders) or {}, gaps, layers)

    @property
    def _totals(self) -> _Totals:
        while self._kept is None:
            self.preview()
        return self._kept

    @cached_property
    def overlay(self) -> Overlay:
        """Only the overall figures. The shapes are in `layers`."""
        return replace(Overlay(), **self._totals.mismatch)  # type: ignore[arg-type]

    @cached_property
    def layers(self) -> dict[str, Any]:
        return self._totals.layers | ellipse_layers(self.field, self.target)

    @cached_property
    def between_samples(self) -> dict[str, float] | None:
        return self._totals.gaps

    def traced(self, mean: Spool, levels: Floats) -> Features:
        """The lines run straight between the cells, as over blocks, since no field is kept."""
        settings = replace(self.job.settings, grid=replace(self.job.settings.grid, block=True))
        return contours(replace(self, job=replace(self.job, settings=settings)), mean, levels)

    def findings(self) -> dict[str, Any]:
        return self._totals.found.record() | {"msm_sectors": self._totals.at_borders.get("msm")}

    def record(self) -> dict[str, Any]:
        record, pilot = super().record(), self.remote.solver.pilot
        details = {"sectors": len(self.remote.frames), "points_fitted": pilot.points}
        solve = {"patches": self._totals.patches, "engine_details": details}
        record["timings"] = dict(self.job.timings)
        return record | {"model": plain(pilot.summary | solve)}

    def describe_model(self) -> list[str]:
        return self.remote.describe()

    def describe(self) -> list[str]:
        found = self._totals.found.describe(self.remote.solver.common.numbering)
        lines = [*found, *super().describe()]
        if self._totals.at_borders:
            lines[-1] += f", and {self._totals.at_borders['msm']:.3g} between the sectors"
        return lines

    @property
    def has_all_points(self) -> bool:
        return False

    def products(self) -> Products:
        return super().products() | {"report": self.conditioned}


def _blended(window: Window, bands: int, shares: dict[int, Share]) -> Floats:
    """The weighted means, summed in the sectors' order whichever came first."""
    totals = np.zeros((bands + 1, window.height * window.width))
    for _, (cells, weights, values) in sorted(shares.items()):
        totals[:, cells] += np.vstack([values, np.ones(len(cells))]) * weights
    with np.errstate(invalid="ignore"):
        means = totals[:-1] / totals[-1]
    return means.astype(np.float32).reshape(bands, window.height, window.width)
