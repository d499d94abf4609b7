"""`geopatch --version`."""

from __future__ import annotations

import click

from geopatch.compiled.library import chosen
from geopatch.errors import InputError
from geopatch.version import __version__


def _show(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        try:
            click.echo(f"geopatch, version {__version__}\nKernels: {chosen()}")
        except InputError as error:
            raise click.UsageError(str(error)) from error
        context.exit()


version_option = click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show,
    help="Show the version and which kernels run, and exit.",
)
