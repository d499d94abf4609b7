"""`geopatch completion`."""

from __future__ import annotations

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

_SHELLS = {shell.name: shell for shell in (BashComplete, ZshComplete, FishComplete)}


@click.command()
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that lets a shell complete commands and options.

    For bash, put this in ~/.bashrc: eval "$(geopatch completion bash)"
    """
    root = context.find_root().command
    click.echo(_SHELLS[shell](root, {}, "geopatch", "_GEOPATCH_COMPLETE").source())
