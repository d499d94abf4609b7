"""`krige`, `predict` and `fit` on the workers, and what keeps a job from running there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from geopatch.cluster.findings import mean_of
from geopatch.cluster.hosts import TravellingHost
from geopatch.cluster.mosaic import Mosaic
from geopatch.cluster.pilot import Pilot, fit_on_worker
from geopatch.cluster.sites import predict_at
from geopatch.cluster.solving import RemoteField, describe_sample
from geopatch.cluster.survey import RemoteSurvey, Sampled, read_on_workers
from geopatch.cluster.windows import near_points
from geopatch.diagnostics.cautions import check_means, check_scores
from geopatch.engines.table import DEFAULT, engine_for
from geopatch.errors import DataWarning, warn
from geopatch.jobs import tiles
from geopatch.jobs.bands import bands_of
from geopatch.jobs.grid_plan import plan_grid
from geopatch.jobs.job import Job
from geopatch.jobs.predict import read_sites
from geopatch.jobs.products import Extended, Products, Result
from geopatch.jobs.source import Request
from geopatch.model.fitted import Model
from geopatch.model.model_file import load_model, model_json
from geopatch.options import flag_of

_OPTIONS_OF_ALL_POINTS = ("classes", "circular", "secondary", "factor", "edge", "barrier")
_OUTPUTS_OF_ALL_POINTS = ("samples", "report", "summary")


def suits_workers(name: str, job: Job, is_batch: bool) -> bool:
    """Whether the workers can read the points of a job. If not, a warning says why."""
    with job.step("reading"):
        if reason := "the runs of a batch share them" if is_batch else _obstacle(name, job):
            _warn_of_reading_here(reason)
    return not reason


def run_on_workers(name: str, job: Job, value: str, own: dict[str, Any]) -> Result | None:
    """The result of a job that `suits_workers`, or None if its parts turn out not to."""
    job = replace(job, host=cast(Any, TravellingHost(job.host, Path.cwd())))
    with job.step("reading"):
        if (remote := read_on_workers(job, Request.of(job, [value]))) is None:
            _warn_of_reading_here("no part has enough of them to be read by itself")
            return None
    return _JOBS[name](job, remote, **own)


def _warn_of_reading_here(reason: str) -> None:
    warn(
        DataWarning(
            f"The points are read in this process, as {reason}. The workers only solve the "
            "patches, so all the points must fit the memory here."
        )
    )


def _obstacle(name: str, job: Job) -> str | None:
    given = job.settings.given()
    if name not in _JOBS:
        return f"{name} needs them all together"
    flags = [each for each in _OPTIONS_OF_ALL_POINTS if each in given]
    flags += [each for each in _OUTPUTS_OF_ALL_POINTS if each in job.asked]
    flags += ["barrier"] * bool("model" in given and load_model(given["model"]).barriers)
    if flags:
        return f"{flag_of(flags[0])} needs them all together"
    if (engine := engine_for(job.settings.engine, job.runner)) != DEFAULT:
        return f"the {engine.name} engine needs them all together"
    if len(job.settings.reading.axes) not in (0, 2):
        return "only a survey with two coordinates is cut into sectors"
    return None


def _krige(job: Job, survey: RemoteSurvey) -> Mosaic:
    samples, bands = survey.samples, list(bands_of(job.settings.bands))
    target = plan_grid(job, samples, len(bands))
    with job.step("grid"):
        tiles.check_single_precision(samples.survey.values)
    remote = RemoteField.of(job, survey)
    if distance := job.settings.grid.max_distance:
        with job.step("grid"):
            target = near_points(job, remote, target, distance)
    mosaic = Mosaic(job, samples, remote.sketch(job), target, bands, None)
    mosaic.remote = remote
    return mosaic


@dataclass(eq=False)
class _Predicted(Extended):
    lines: list[str]

    def describe_model(self) -> list[str]:
        return self.lines


def _predict(job: Job, survey: RemoteSurvey, at: Any, at_layer: Any = None) -> Extended:
    sites = read_sites(job, survey.samples, at, at_layer)
    remote = RemoteField.of(job, survey)
    sketch = remote.sketch(job)
    with job.step("predicting"):
        added, found = predict_at(job, remote, sites)
        check_scores(mean_of(found.scores), survey.samples.survey, sketch.model)
        check_means(added["mean"], sketch, "the sites")
    lines = [*found.describe(survey.common.numbering), *remote.describe()]
    return _Predicted(job, survey.samples, sketch, sites.with_columns(added), lines)


@dataclass(eq=False)
class _Fitted(Result):
    samples: Sampled
    model: Model
    pilot: Pilot

    def products(self) -> Products:
        return {"output": lambda: model_json(self.model)}

    def describe_model(self) -> list[str]:
        return [*describe_sample(self.pilot, self.samples), f"Kernel: {self.model.kernel!r}"]


def _fit(job: Job, survey: RemoteSurvey) -> Result:
    samples, pilot = survey.samples, fit_on_worker(job, survey)
    named = replace(pilot.model, unit=samples.range_unit, value=samples.survey.value_name)
    return _Fitted(job, samples, named, pilot)


_JOBS: dict[str, Any] = {"krige": _krige, "predict": _predict, "fit": _fit}
