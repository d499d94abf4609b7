"""The outputs of one run, for every front end: their names checked, and their products written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from geopatch.files.geopackage import write_geopackage
from geopatch.files.staging import Stage, beside
from geopatch.jobs.declarations.common import FEATURES, Declaration, Output
from geopatch.jobs.host import Host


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
        self.paths = {
            each: beside(asked["output"], each.beside) if each.beside else asked[each.name]
            for each in job.outputs
            if ("output" if each.beside else each.name) in asked
        }
        self.files = {output: path for output, path in self.paths.items() if path is not None}
        flags = {path: output.flag for output, path in self.files.items()}
        self._stage = Stage(self.files.values(), inputs, overwrite, flags)
        for output, path in self.files.items():
            host.check_output(output.kind, path)
            if output.kind in ("report", "plot"):  # only then, as matplotlib takes long to load
                from geopatch.report import drawing, page

                (drawing.picture_format if output.kind == "plot" else page.check_report_name)(path)

    @contextmanager
    def writing(self, result: Any, command: Callable[[], str]) -> Iterator[Stage]:
        """Write the products of a job's result. The files appear together if the block ends well.

        `command` gives the text that repeats the run, for a report or a raster.
        """
        with self._stage.writing() as stage:
            for output, path in self.paths.items():
                _write(result, output, None if path is None else stage.path(path), command)
            yield stage


def _write(result: Any, output: Output, path: Any, command: Callable[[], str]) -> None:
    product, job = result.products()[output.name](), result.job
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
        from geopatch.report import maps, page

        if output.kind == "plot":
            maps.write_plot(product, path)
        else:
            page.write_report(product, path, command())
    else:
        Path(path).write_text(product, encoding="utf-8")
