"""Full kriging in one dense matrix: the baseline for error."""

from __future__ import annotations

import os

from geopatch.covariance.evaluation import Covariance
from geopatch.engines import local
from geopatch.engines.patching import check_dense
from geopatch.engines.protocol import Engine, Observations
from geopatch.engines.quilt import Quilt
from geopatch.errors import LimitError
from geopatch.options import EngineOptions
from geopatch.running import Runner

_ADVICE = "Use --engine patchwork, which takes any number"
_MATRICES_AT_ONCE = 3


def check_size(count: int) -> None:
    """Refuse more points than the limit, or than this machine's memory, allows."""
    check_dense(count, "--engine exact", _ADVICE)
    needed = _MATRICES_AT_ONCE * 8 * count**2
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise LimitError(
            f"--engine exact would need {needed / 2**30:,.1f} GiB for {count:,} points, "
            f"which is more memory than this machine has. {_ADVICE}."
        )


def condition(
    observations: Observations, covariance: Covariance, options: EngineOptions, runner: Runner
) -> Quilt:
    """Solve all the points as one patch."""
    one_patch = EngineOptions(patch_size=max(len(observations), 2))
    return local.condition(observations, covariance, one_patch, runner)


ENGINE = Engine(condition, check=lambda count, space: check_size(count))
