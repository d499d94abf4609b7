"""`geopatch qgis-plugin`."""

from __future__ import annotations

from typing import Any

import click

from geopatch.cli.parameters import output_option
from geopatch.cli.run import running
from geopatch.errors import InputError

_FOR_UPLOAD = "for metadata.txt. Only an upload to the QGIS plugin repository needs it."


@click.command("qgis-plugin")
@output_option("The ZIP. In QGIS: Plugins, Manage and Install Plugins, Install from ZIP.")
@click.option("--email", metavar="ADDRESS", help=f"The maintainer's address, {_FOR_UPLOAD}")
@click.option("--repository", metavar="URL", help=f"The source code, {_FOR_UPLOAD}")
@click.option("--tracker", metavar="URL", help=f"The bug tracker, {_FOR_UPLOAD}")
@click.option("--homepage", metavar="URL", help=f"The home page, {_FOR_UPLOAD}")
@click.option("--overwrite", is_flag=True, help="Replace an existing ZIP.")
@click.option("--quiet", is_flag=True, help="Show errors only.")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def qgis_plugin(output: str, **options: Any) -> None:
    """Build the QGIS plugin, as a ZIP that needs no pip."""
    contacts = {key: options.pop(key) for key in ("email", "repository", "tracker", "homepage")}
    with running(options, [], [output]) as run:
        from geopatch.qgis.archive import write_archive

        if not output.lower().endswith(".zip"):
            raise InputError(f"QGIS installs only files that end in .zip. Change -o {output}.")
        write_archive(run.stage.path(output), {key: text for key, text in contacts.items() if text})
