"""Values that are no amounts, and so are kriged as several components that are.

A class is kriged as an indicator for each class, and a direction as the two parts of its unit
vector. Each component is an ordinary field, with a kernel of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from geopatch.arrays import Floats
from geopatch.engines.options import EngineOptions
from geopatch.errors import GeopatchWarning, listening, warn
from geopatch.model.conditioning import condition_field
from geopatch.model.draws import Draws, simulate
from geopatch.model.field import Field
from geopatch.model.fitted import Model
from geopatch.model.prediction import Prediction
from geopatch.model.survey import Survey
from geopatch.model.trend import Covariates
from geopatch.options import ModelOptions
from geopatch.running import Runner


@dataclass(frozen=True, eq=False)
class Components:
    """The `fields` of the components, with their `names`. Safe to use from several threads."""

    survey: Survey
    model: Model
    fields: tuple[Field, ...]
    names: tuple[str, ...]

    @property
    def leading(self) -> Field:
        """The component that varies most, which stands for them all where one must."""
        return max(self.fields, key=lambda field: float(field.survey.values.var()))

    def combine(self, parts: Sequence[Prediction]) -> Any:
        """The distribution of the value, from those of its components."""
        raise NotImplementedError

    def realize(self, parts: Sequence[Prediction], draws: Sequence[Floats]) -> Floats:
        """Realizations of the value (sites, count), from those of its components."""
        raise NotImplementedError

    def predict(self, coordinates: Floats, covariates: Covariates | None = None) -> Any:
        """The distribution at each site."""
        return self.combine([field.predict(coordinates, covariates) for field in self.fields])

    def draws(self, count: int, seed: int) -> Iterator[JointDraws]:
        """Conditional realizations, in batches. More of them begin with the same ones."""
        streams = (simulate(field, count, seed, rank) for rank, field in enumerate(self.fields))
        return (JointDraws(self, batch) for batch in zip(*streams))


class JointDraws(NamedTuple):
    """A batch of realizations, with the members of `Draws`."""

    components: Components
    parts: tuple[Draws, ...]

    @property
    def count(self) -> int:  # type: ignore[override]
        """How many there are."""
        return self.parts[0].count

    def at(self, coordinates: Floats, covariates: Covariates | None = None) -> Floats:
        """The realizations, (sites, count)."""
        found = [field.predict(coordinates, covariates) for field in self.components.fields]
        draws = [part.at(coordinates, covariates) for part in self.parts]
        return self.components.realize(found, draws)


def condition_each(
    survey: Survey,
    columns: Sequence[Floats],
    options: Sequence[ModelOptions],
    engine: EngineOptions,
    runner: Runner,
) -> tuple[Field, ...]:
    """A field for each column. What is said of a component's fit would only puzzle the user."""
    fields, heard, count = [], list[GeopatchWarning](), len(columns)
    for rank, (column, own) in enumerate(zip(columns, options)):
        part = replace(survey, values=column, classes=(), circular=False)
        stage = runner.within("Fitting", rank / count, (rank + 1) / count)
        with listening(heard.append, divert=True):
            field = condition_field(part, own, engine, stage)
        fields.append(replace(field, runner=runner))
    texts = [str(warning) for warning in heard]
    for warning in {str(each): each for each in heard if texts.count(str(each)) == count}.values():
        warn(warning)
    return tuple(fields)


def as_measured(options: ModelOptions) -> ModelOptions:
    """One component alone cannot tell a spike, or the error of a track."""
    return replace(options, tracks="none", outliers="keep")
