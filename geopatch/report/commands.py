"""The command, or the Python call, that repeats a run."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from geopatch.covariance.kernels import Kernel
from geopatch.jobs.settings import Settings
from geopatch.options import Options, flag_of


def shell_command(
    points: str,
    value: str,
    settings: Settings,
    outputs: Mapping[str, Any],
    job: str = "krige",
    own: Options | None = None,
) -> str:
    """The command, quoted for a POSIX shell. `outputs` maps flags to their files."""
    words = ["geopatch", job, f"./{points}" if points.startswith("-") else points]
    words += ["--value", value]
    groups = *vars(settings).values(), own or Options()
    counts = {each.name: each.rule.count for group in groups for each in group.declared()}
    for name, given in _options(settings, own).items():
        if isinstance(given, bool):
            words.append(flag_of(name if given else f"no_{name}"))
        elif counts[name] > 1:
            words += [flag_of(name), *map(_word, given)]
        else:
            for each in given if isinstance(given, tuple) else [given]:
                words += [flag_of(name), _word(each)]
    for flag, path in outputs.items():
        words += [flag, str(path)] if path else []
    return shlex.join(words)


def python_call(
    points: Any, value: str, settings: Settings, job: str = "krige", own: Options | None = None
) -> str:
    """The call of the job's function. An object that cannot be spelt stands as a variable."""
    options = _options(settings, own)
    keywords = [f"{name}={_source(name, given)}" for name, given in options.items()]
    return f"geopatch.{job}({', '.join([_source('points', points), repr(value), *keywords])})"


def _options(settings: Settings, own: Options | None) -> dict[str, Any]:
    """Where the work ran does not change the map, and is nobody else's business."""
    running = settings.running.given()
    shared = {name: given for name, given in settings.given().items() if name not in running}
    given = vars(own or Options())
    return {name: each for name, each in given.items() if each is not None} | shared


def _word(given: Any) -> str:
    return repr(given).removesuffix(".0") if isinstance(given, float) else str(given)


def _source(name: str, given: Any) -> str:
    if isinstance(given, (tuple, list)):
        return f"[{', '.join(_source(name, each) for each in given)}]"
    if isinstance(given, (os.PathLike, Kernel)):
        return repr(str(given))
    given = given.item() if isinstance(given, np.generic) else given
    return repr(given) if isinstance(given, (str, int, float)) else name
