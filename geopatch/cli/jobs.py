"""A command for each job, made from its declaration."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from geopatch.cli.run import running
from geopatch.errors import DataWarning, warn
from geopatch.jobs.declarations.common import FEATURES, Declaration, Output
from geopatch.options import Option, flag_of

if TYPE_CHECKING:
    from geopatch.jobs.samples import Samples

_VALUE = (
    "The field to krige. Z is the geometry's height, if no field has that name. "
    "Repeat it to run each of several, with {value} in the output's name."
)
_SWITCHES = {
    "--overwrite": "Replace existing outputs.",
    "--quiet": "Show warnings and errors only.",
    "--debug": "Show the traceback of an error.",
}
_FORMATS = dict.fromkeys(FEATURES, " Use .csv, .xlsx or any vector format.")
_FORMATS["raster"] = " Use .tif, .nc for NetCDF, .asc for ESRI or .grd for Surfer."


class _Option(click.Option):
    def __init__(self, *names: str, heading: str = "Options", **settings: Any) -> None:
        super().__init__(names, **settings)
        self.heading = heading


class JobCommand(click.Command):
    """A job's command. Its help lists the many options by group."""

    def __init__(self, job: Declaration) -> None:
        options = list(map(_option, job.options().values()))
        own = len(job.own.declared())
        json = _Option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
        parameters = [
            click.Argument(["points"], type=click.Path(readable=False)),
            _Option("--value", required=True, multiple=True, metavar="FIELD", help=_VALUE),
            *options[:own],
            *[json] * job.printed,
            *map(_output, job.asked_outputs),
            *options[own:],
            *(_Option(f, is_flag=True, help=h, heading="Running") for f, h in _SWITCHES.items()),
        ]
        super().__init__(job.name, None, partial(_run, job), parameters, job.paragraphs[0])

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _output(output: Output) -> click.Option:
    flags = dict.fromkeys((output.flag, flag_of(output.name)))
    help = output.help + _FORMATS.get(output.kind, "")
    return _Option(*flags, required=output.required, type=click.Path(), help=help)


def _option(option: Option) -> click.Option:
    name, default, rule, heading = option
    flag, help = flag_of(name), rule.help + " Repeatable." * rule.repeatable
    help += f" [default: {default}]" if default and not rule.required else ""
    settings: dict[str, Any] = {"required": True} if rule.required else {"default": None}
    if rule.kind is bool:
        settings["is_flag"] = True
        flag += "" if default is False else f"/--no-{flag[2:]}"
    else:
        kind: Any = click.Path(readable=False) if rule.takes_file else rule.kind
        kind = click.Choice(rule.choices) if rule.choices else str if kind is object else kind
        metavar = rule.metavar or (rule.takes.upper() if rule.takes else None)
        settings.update(type=kind, nargs=rule.count, multiple=rule.repeatable, metavar=metavar)
    return _Option(flag, name, heading=heading, help=help, **settings)


def _run(job: Declaration, points: str, value: tuple[str, ...], **options: Any) -> None:
    as_json, files = (
        options.pop("as_json", False),
        {o.flag: options[o.name] for o in job.asked_outputs},
    )
    # The release took the last of several values, and a script that names one map relies on it.
    names = [path for flag, path in files.items() if path and flag != "--summary"]
    last_wins = names and options["by"] is None and not any("{value}" in path for path in names)
    values = value[-1] if last_wins or len(set(value)) == 1 else value
    with running(options.pop("quiet"), options.pop("debug")) as console:
        from geopatch.cli.batch import run_batch
        from geopatch.gis.call import Call
        from geopatch.jobs.record import to_json
        from geopatch.report.commands import shell_command

        with Call(job, points, values, options, progress=console.progress) as call:

            def command(one: str) -> str:
                return shell_command(
                    points, one, call.job.settings, files, job.name, call.own_options
                )

            if call.is_batch:
                run_batch(call, command, console, as_json)
                call.close()
                return
            if len(set(value)) > 1:
                with call.job.step("reading"):
                    warn(
                        DataWarning(
                            f"--value is repeated, and only the last, {values!r}, is used. "
                            "To run each, put {value} in the output's name."
                        )
                    )
            result = call.run()
            console.say(_describe(result.samples), *result.describe_model())
            with call.outputs.writing(result, partial(command, value[-1])):
                console.say(*result.describe())
            call.close()
        console.say_written(call.outputs.files.values())
    if job.printed:
        click.echo(to_json(result.scores()).rstrip() if as_json else "\n".join(result.table()))


def _describe(samples: Samples) -> str:
    from geopatch.jobs.components import describe_values

    survey, crs = samples.survey, samples.crs
    dropped = f" ({samples.dropped:,} dropped)" if samples.dropped else ""
    axes = "" if survey.axis_names == ("x", "y") else f" at ({', '.join(survey.axis_names)})"
    system = f", in {crs.name}" if crs else ""
    values = f"{survey.value_name}{axes}, {describe_values(samples)}"
    return f"{samples.count:,} points{dropped} of {values}{system}"
