"""The `geopatch` command."""

from __future__ import annotations

import atexit
import gc

import click

from geopatch.cli.completion import completion
from geopatch.cli.jobs import JobCommand
from geopatch.cli.qgis_plugin import qgis_plugin
from geopatch.cli.version import version_option
from geopatch.jobs.declarations import JOBS


@click.group(
    "geopatch",
    commands=[*map(JobCommand, JOBS.values()), qgis_plugin, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@version_option
def main() -> None:
    """Kriged maps of mean and variance from point layers of any size.

    Start with: geopatch krige POINTS --value FIELD -o map.tif
    """


def launch() -> None:
    """Run the command as a process of its own.

    Collecting garbage among the objects of the imported libraries, as they load and again at
    exit, would take a seventh of a small run.
    """
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    main(prog_name="geopatch")
