"""An MkDocs hook that writes the command and API reference from the source."""

from __future__ import annotations

import html
import inspect
import re
import textwrap
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

import click

import geopatch
from geopatch.cli.main import main

_MARKER = re.compile(r"<!-- generated: (\w+) -->")
_TABLE = "\n| option | meaning |\n|---|---|"


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Put each reference in place of its marker."""
    writers = {"commands": commands, "api": api}
    return _MARKER.sub(lambda marker: "\n".join(writers[marker[1]]()), markdown)


def commands() -> Iterator[str]:
    """Each command with its own options, and then the groups of options that they share."""
    shared: dict[str, dict[str, None]] = {}
    for name, command in main.commands.items():
        context = click.Context(command, info_name=f"geopatch {name}")
        groups = _option_rows(command, context)
        yield f"\n## geopatch {name}\n\n{_prose(command.help)}\n"
        yield f"```text\ngeopatch {name} {' '.join(command.collect_usage_pieces(context))}\n```"
        if own := groups.pop("Options", None):
            yield from (_TABLE, *own.values())
        links = []
        for heading, rows in groups.items():
            known = shared.setdefault(heading, {})
            known.update(dict.fromkeys(rows.values()))
            link = f"[{heading.lower()}](#{heading.lower().replace(' ', '-')})"
            links.append(link + _exceptions(heading, list(rows)))
        if links:
            yield f"\nIt also takes these groups: {', '.join(links)}."
    yield "\n## Shared options"
    for heading, lines in shared.items():
        yield from (f"\n### {heading}", _TABLE, *lines)


def _option_rows(command: click.Command, context: click.Context) -> dict[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            usage = html.escape(record[0]).replace("|", "&#124;<wbr>")
            row = f"| <code>{usage}</code> | {record[1]} |"
            groups.setdefault(getattr(option, "heading", "Options"), {})[option.opts[0]] = row
    return groups


def _exceptions(heading: str, flags: list[str]) -> str:
    """How a command's group differs from that of `krige`, which has every shared option."""
    krige = main.commands["krige"]
    lacking = [
        flag for flag in _option_rows(krige, click.Context(krige))[heading] if flag not in flags
    ]
    if not lacking:
        return ""
    word, named = ("only", flags) if len(flags) < len(lacking) else ("without", lacking)
    return f" ({word} {', '.join(f'`{flag}`' for flag in named)})"


def api() -> Iterator[str]:
    """Every public name: the functions and classes, the kernels, then the errors and warnings."""
    public = {name: getattr(geopatch, name) for name in geopatch.__all__ if name[0] != "_"}
    errors = [name for name, item in public.items() if hasattr(item, "with_traceback")]
    kernels = [name for name, item in public.items() if hasattr(item, "terms")]
    functions = [name for name in main.commands if name in public]
    for name in (*functions, *sorted(public.keys() - {*functions, *kernels, *errors}), *kernels):
        yield from _entry(name, public[name], with_members=name not in (*functions, *kernels))
    yield "\n## Errors and warnings\n\n| class | is a | meaning |\n|---|---|---|"
    for name in errors:
        bases = ", ".join(f"`{base.__name__}`" for base in public[name].__bases__)
        yield f"| `{name}` | {bases} | {_prose(public[name].__doc__)} |"


def _entry(name: str, item: Any, with_members: bool) -> Iterator[str]:
    yield f"\n## {name}\n"
    if "made by `" not in item.__doc__:  # a result, whose constructor is not public
        yield f"<pre class='signature'><code>{html.escape(name + _signature(item))}</code></pre>\n"
    yield _prose(item.__doc__)
    classes = item.__mro__[:-1] if with_members else ()
    own = [each for each in classes if each is item or not is_dataclass(each)]
    ours = (each for each in own if each.__module__.startswith("geopatch"))
    members = dict(ChainMap(*map(vars, ours)))
    for key, member in members.items():
        if key[0] != "_" or key == "__getitem__":
            usage = key + (_signature(member) if callable(member) else "")
            if key == "__getitem__":
                usage = f"[{list(inspect.signature(member).parameters)[1]}]"
            yield f"\n`{usage}`\n"
            yield textwrap.indent(_prose(member.__doc__), "> ", lambda _: True)


def _signature(item: Any) -> str:
    """The parameters and their defaults, without annotations."""
    bare = inspect.Parameter.empty
    parameters = inspect.signature(item).parameters.values()
    kept = [each.replace(annotation=bare) for each in parameters if each.name != "self"]
    return str(inspect.Signature(kept))


def _prose(docstring: str | None) -> str:
    """A docstring as Markdown, with its examples fenced."""
    if not docstring:
        raise ValueError("A public name has no docstring.")
    paragraphs = inspect.cleandoc(docstring).split("\n\n")
    fenced = (f"```pycon\n{text}\n```" if text.startswith(">>>") else text for text in paragraphs)
    return "\n\n".join(fenced)
