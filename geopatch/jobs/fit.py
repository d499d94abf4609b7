"""The job `fit`: the model of the samples, without the samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from geopatch.errors import listening
from geopatch.jobs.components import condition_components, describe_components
from geopatch.jobs.job import Job
from geopatch.jobs.products import Products, Result
from geopatch.jobs.samples import read_samples
from geopatch.model.conditioning import condition_field
from geopatch.model.description import describe_secondaries, describe_survey, kernel_figures
from geopatch.model.field import Field
from geopatch.model.fitted import Model
from geopatch.model.inspection import Findings
from geopatch.model.model_file import model_json
from geopatch.model.specification import fit_model
from geopatch.options import ModelOptions


def fit(job: Job, points: Any, value: str) -> Fit:
    """Fit whatever the options leave open."""
    samples = read_samples(job, points, value)
    components = None if samples.survey.is_amount else condition_components(job, samples)
    if components is not None:
        model, findings = components.model, components.leading.findings
    else:
        with job.step("model"):
            model, _, findings = fit_model(
                samples.survey, job.settings.model, job.settings.engine, job.runner
            )
    named = replace(model, unit=samples.range_unit, value=samples.survey.value_name)
    return Fit(job, samples, named, findings).of(components)


@dataclass(eq=False)
class Fit(Result):
    """A fitted model, and what the fit found in the survey."""

    model: Model
    findings: Findings

    def conditioned(self) -> Field:
        model, engine = (
            ModelOptions(model=self.model),
            replace(self.job.settings.engine, engine_fit=False),
        )
        with listening(lambda _: None, divert=True):  # the fit has given these warnings
            return condition_field(self.samples.survey, model, engine, self.job.runner)

    def products(self) -> Products:
        return super().products() | {"output": lambda: model_json(self.model)}

    def describe_model(self) -> list[str]:
        if self.components is not None:
            return describe_components(self.components)
        survey = describe_survey(self.samples.survey, self.model, self.findings)
        return [*survey, f"Kernel: {self.model.kernel!r}", *describe_secondaries(self.model)]

    def figures(self) -> dict[str, Any]:
        return kernel_figures(self.model)

    def scalars(self) -> dict[str, Any]:
        return {"fitted_kernel": repr(self.model.kernel)}
