"""`geopatch qgis-plugin`."""

from __future__ import annotations

import click

from geopatch.cli.run import running
from geopatch.errors import InputError
from geopatch.files.staging import Stage

_ZIP = "The ZIP. In QGIS: Plugins, Manage and Install Plugins, Install from ZIP."
_COMPILED = (
    "Add the compiled kernels, which are faster on this kind of machine. The QGIS plugin "
    "repository refuses such a ZIP."
)
_FOR_UPLOAD = "for metadata.txt. Only an upload to the QGIS plugin repository needs it."


@click.command("qgis-plugin")
@click.option("-o", "--output", required=True, type=click.Path(), help=_ZIP)
@click.option("--compiled", is_flag=True, help=_COMPILED)
@click.option("--email", metavar="ADDRESS", help=f"The maintainer's address, {_FOR_UPLOAD}")
@click.option("--repository", metavar="URL", help=f"The source code, {_FOR_UPLOAD}")
@click.option("--tracker", metavar="URL", help=f"The bug tracker, {_FOR_UPLOAD}")
@click.option("--homepage", metavar="URL", help=f"The home page, {_FOR_UPLOAD}")
@click.option("--overwrite", is_flag=True, help="Replace an existing ZIP.")
@click.option("--quiet", is_flag=True, help="Show errors only.")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def qgis_plugin(
    output: str, compiled: bool, overwrite: bool, quiet: bool, debug: bool, **contacts: str
) -> None:
    """Build the QGIS plugin, as a ZIP that needs no pip."""
    with running(quiet, debug) as console:
        from geopatch.qgis.archive import write_archive

        stage = Stage([output], [], overwrite)
        if not output.lower().endswith(".zip"):
            raise InputError(f"QGIS installs only files that end in .zip. Change -o {output}.")
        with stage.writing():
            given = {key: text for key, text in contacts.items() if text}
            write_archive(stage.path(output), given, compiled)
        console.say_written([output])
