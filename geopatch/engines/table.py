"""The table of engines: the one place that knows them by name."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from geopatch.errors import InputError
from geopatch.options import Options, flag_of
from geopatch.running import Runner


@dataclass(frozen=True)
class Engine:
    """A kriging method. Its module is imported only when it runs.

    The module has `condition(observations, covariance, options, runner)`, which returns a
    `Posterior`. One that honours `local_kernels` takes the free parameters as a fifth argument,
    and one that honours `engine_fit` also has `estimate(observations, free, options, runner)`.

    `honours` lists the options that it obeys, besides `engine` and `seed`. The rest is known before
    any work, so that a refusal is quick: whether its leave-one-out terms are its own and not those
    of unstitched patches, whether it gives the `joint` errors of several sites, whether it runs on
    a cluster, whether it needs `one_matrix` of all points, how many `coordinates` it takes, and
    whether it `cokriges`.
    """

    path: str
    honours: str = ""
    exact_leave_one_out: bool = False
    joint: bool = False
    distributed: bool = False
    one_matrix: bool = False
    coordinates: tuple[int, int] | None = None
    cokriges: bool = False

    @property
    def name(self) -> str:
        """Its word for --engine."""
        return self.path.rpartition(".")[2]

    @property
    def module(self) -> Any:
        """Its code."""
        return import_module(f"{__package__}.{self.path}")

    def check(self, points: int, coordinates: int) -> None:
        """Refuse data that the method cannot take."""
        fewest, most = self.coordinates or (coordinates, coordinates)
        if not fewest <= coordinates <= most:
            takes = f"{most}" if fewest == most else f"at most {most}"
            raise InputError(
                f"The {self.name} engine takes {takes} coordinates, and the data have "
                f"{coordinates}. Check --coords, or use --engine {DEFAULT.name}."
            )
        if self.one_matrix:
            self.module.check_size(points)

    def require_cokriging(self) -> None:
        """Refuse secondary values, unless the method takes them."""
        if not self.cokriges:
            raise InputError(
                f"The {self.name} engine cannot honour --secondary. Use --engine {DEFAULT.name}."
            )

    def require_joint(self, task: str) -> None:
        """Refuse a task that needs the correlation between sites, unless the method gives it."""
        if not self.joint:
            able = " or ".join(name for name, other in ENGINES.items() if other.joint)
            raise InputError(
                f"{task} needs the correlation between sites, which the {self.name} engine does "
                f"not give. Use --engine {able}."
            )


_PATCHES, _REFITS = "partition patch_size", "local_kernels engine_fit"
DEFAULT = Engine(
    "patchwork", f"{_PATCHES} stitches", True, joint=True, distributed=True, cokriges=True
)
INDEPENDENT = Engine("local", _PATCHES, True, distributed=True, cokriges=True)
EXACT = Engine("exact", "", True, joint=True, one_matrix=True, cokriges=True)
ENGINES = {
    engine.name: engine
    for engine in (
        DEFAULT,
        Engine("published.pwk", f"{_PATCHES} stitches {_REFITS}", True, distributed=True),
        Engine(
            "published.ddm",
            f"{_PATCHES} stitches boundary_degree refinements published_weights {_REFITS}",
            coordinates=(1, 2),
        ),
        Engine(
            "published.pgp", f"{_PATCHES} elements neighbours local_kernels", coordinates=(2, 2)
        ),
        Engine("published.kepu", f"patch_size published_variance {_REFITS}", coordinates=(1, 3)),
        Engine(
            "published.splk",
            "patch_size stitches pseudo_inputs neighbours local_kernels",
            coordinates=(1, 12),
        ),
        Engine("published.nngp", "neighbours engine_fit"),
        INDEPENDENT,
        EXACT,
    )
}


def honouring(option: str) -> list[str]:
    """The names of the engines that obey an option."""
    return [name for name, engine in ENGINES.items() if option in engine.honours.split()]


def engine_for(options: Options, runner: Runner) -> Engine:
    """The engine that the options name. An option that it cannot honour is refused."""
    given = options.given()
    engine = ENGINES[given.get("engine", DEFAULT.name)]
    honours = sorted(engine.honours.split())
    refused = sorted(given.keys() - {*honours, "engine", "seed"})
    if runner.client is not None and not engine.distributed:
        refused.append("scheduler")
    if refused:
        takes = ", ".join(map(flag_of, honours)) or "no engine options"
        raise InputError(
            f"The {engine.name} engine cannot honour {', '.join(map(flag_of, refused))}. "
            f"It takes {takes}. Leave the option out, or choose another --engine."
        )
    return engine
