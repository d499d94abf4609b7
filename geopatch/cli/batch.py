"""A command with several values or groups."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from geopatch.cli.console import Console
from geopatch.errors import GeopatchError, InputError
from geopatch.gis.call import Call
from geopatch.jobs.batch import Member
from geopatch.jobs.record import to_json
from geopatch.jobs.summary import summary_lines


def run_batch(call: Call, command: Callable[[str], str], console: Console, as_json: bool) -> None:
    """Run them all and print their table. It raises at the end if any has failed.

    `command` gives the text that repeats the runs of one value.
    """
    batch = call.batch()

    def finish(member: Member, result: Any) -> Any:
        with batch.outputs[member].writing(result, partial(command, member.value)):
            return result.scores()

    errors, scores = [], []
    for outcome in batch.outcomes(finish):
        label, row = outcome.member.label, outcome.row
        scores.append(
            {key: row[key] for key in ("value", "by", "status")} | {"scores": outcome.kept}
        )
        if outcome.error is not None:
            errors.append(outcome.error)
            console.fail(f"{label}: {row['message']}")
        elif row["output"]:
            console.say(f"{label}: wrote {row['output']}")
    console.say_written(batch.write_summary())
    console.clear()
    click.echo(to_json(scores).rstrip() if as_json else "\n".join(summary_lines(batch.rows)))
    if errors:
        none = len(errors) == len(scores) and all(isinstance(each, InputError) for each in errors)
        raise (InputError if none else GeopatchError)(
            f"{len(errors):,} of the {len(scores):,} runs failed, for the reasons above."
        )
