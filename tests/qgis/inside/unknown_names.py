"""Prints each name or keyword of a library that a folder's code uses and this Python lacks."""

import ast
import inspect
import pkgutil
import re
import sys
from pathlib import Path

FROM_QGIS = ("geopatch", "qgis", "osgeo")
OPTIONAL = ("dask", "distributed", "sklearn", "threadpoolctl", "pandas", "typing")
OPTIONAL += ("charset_normalizer",)


def imported(tree):
    """The full name behind each imported one."""
    names = {"zip": "builtins.zip"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update({each.asname or each.name: each.name for each in node.names})
        elif isinstance(node, ast.ImportFrom):
            names.update({n.asname or n.name: f"{node.module}.{n.name}" for n in node.names})
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            names.pop(node.arg, None)
    return {key: name for key, name in names.items() if not name.startswith(FROM_QGIS + OPTIONAL)}


def takes(function, keyword):
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # it is compiled, and so can only be judged by its help
        text = function.__doc__
        return not text or any(sign in text for sign in (keyword, "**", "keyword args"))
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def unknown(tree):
    names = imported(tree)
    for node in ast.walk(tree):
        call = isinstance(node, ast.Call)
        if call or isinstance(node, (ast.Attribute, ast.Name)):
            text = ast.unparse(node.func if call else node)
            first, dot, rest = text.partition(".")
            if first not in names or not re.fullmatch(r"[\w.]+", text):
                continue
            try:
                found = pkgutil.resolve_name(names[first] + dot + rest)
            except (AttributeError, ImportError):
                yield node.lineno, text
                continue
            for keyword in node.keywords if call else ():
                if keyword.arg and not takes(found, keyword.arg):
                    yield node.lineno, f"{text}({keyword.arg}=)"


for path in Path(sys.argv[1]).rglob("*.py"):
    if "bundled" not in path.parts:
        for line, text in sorted(set(unknown(ast.parse(path.read_text(encoding="utf-8"))))):
            print(f"{path}:{line}: {text}")
