"""The outputs of one run, for every front end: their names checked, and their products written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from geopatch.errors import InputError
from geopatch.files.geopackage import write_geopackage
from geopatch.files.staging import Stage, beside
from geopatch.jobs.declarations.common import FEATURES, Declaration, Output
from geopatch.jobs.host import Host
from geopatch.report.names import check_report_name, is_picture, picture_format


class Outputs:
    """Make it before the work starts, so that a refusal is quick.

    `asked` has the path of each output that is wanted, by name. It has None for features that the
    host keeps somewhere other than in a file. No output may replace one of the `inputs`.
    """

    def __init__(
        self,
        job: Declaration,
        asked: Mapping[str, Any],
        inputs: Iterable[Any],
        overwrite: bool,
        host: Host,
    ) -> None:
        paths = {
            each: beside(asked["output"], each.beside) if each.beside else asked[each.name]
            for each in job.outputs
            if ("output" if each.beside else each.name) in asked
        }
        self.paths = {
            replace(output, kind="plot") if is_drawn(job, output.name, path) else output: path
            for output, path in paths.items()
        }
        self.files = {output: path for output, path in self.paths.items() if path is not None}
        flags = {path: output.flag for output, path in self.files.items()}
        self._stage = Stage(self.files.values(), inputs, overwrite, flags)
        for output, path in self.files.items():
            host.check_output(output.kind, path)
            if output.kind == "plot":
                picture_format(path)
            elif output.kind == "report":
                check_report_name(path)

    @contextmanager
    def writing(self, result: Any, command: Callable[[], str]) -> Iterator[Stage]:
        """Write the products of a job's result. The files appear together if the block ends well.

        `command` gives the text that repeats the run, for a report or a raster.
        """
        for output in (each for each in self.paths if _product(each) not in result.products()):
            raise InputError(f"This kind of map has no {output.name}. Leave out {output.flag}.")
        result.expect([output.name for output in self.paths])
        with self._stage.writing() as stage:
            for output, path in self.paths.items():
                _write(result, output, None if path is None else stage.path(path), command)
            yield stage


def is_drawn(job: Declaration, name: str, path: Any) -> bool:
    """Whether an output is a table that the job can draw, and has a picture's name."""
    kinds = {each.name: each.kind for each in job.outputs}
    return kinds[name] == "table" and "plot" in kinds and bool(path) and is_picture(path)


def _product(output: Output) -> str:
    return "plot" if output.kind == "plot" else output.name


def _write(result: Any, output: Output, path: Any, command: Callable[[], str]) -> None:
    product, job = result.products()[_product(output)](), result.job
    if output.kind in FEATURES:
        job.host.write_features(product, path, output.name)
    elif output.kind == "raster":
        contents = replace(result.contents, history=command())
        sink = job.host.create_raster(path, result.target.grid, result.target.crs, contents)
        with job.step(result.step), sink as write:
            for tile in product:
                write(*tile)
    elif output.kind == "overlay":
        write_geopackage(path, *product)
    elif output.kind in ("report", "plot"):
        from geopatch.report import page, plots  # only now, as matplotlib takes long to load

        if output.kind == "plot":
            plots.write_plot(product, path)
        else:
            page.write_report(product, path, command())
    else:
        Path(path).write_text(product, encoding="utf-8")
