"""The table of engines."""

from __future__ import annotations

from importlib import import_module

from geopatch.engines.protocol import Engine
from geopatch.errors import InputError
from geopatch.options import EngineOptions, flag_of
from geopatch.running import Runner


def engine_for(options: EngineOptions, runner: Runner) -> Engine:
    """The engine that the options name. An option that it cannot honour is refused."""
    engine = _load(options.engine)
    refused = sorted(set(options.given()) - engine.honours - {"engine", "seed"})
    if runner.client is not None and not engine.distributed:
        refused.append("scheduler")
    if refused:
        takes = ", ".join(flag_of(name) for name in sorted(engine.honours)) or "no engine options"
        raise InputError(
            f"The {options.engine} engine cannot honour {', '.join(map(flag_of, refused))}. "
            f"It takes {takes}. Leave the option out, or choose another --engine."
        )
    return engine


def _load(name: str) -> Engine:
    # Each name in `ENGINE_NAMES` is a module here, imported only when it is asked for.
    return import_module(f"{__package__}.{name}").ENGINE
