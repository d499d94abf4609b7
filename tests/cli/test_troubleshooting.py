"""The troubleshooting page is headed by the messages as the source spells them."""

import ast
from pathlib import Path

import pytest

import geopatch

PAGE = Path(__file__).parents[2] / "docs" / "troubleshooting.md"
HEADINGS = [line[4:] for line in PAGE.read_text("utf-8").splitlines() if line.startswith("### ")]


def template(node):
    """A string of the source, with an ellipsis for each part that is filled in."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(str(part.value) if isinstance(part, ast.Constant) else "…" for part in parts)


@pytest.fixture(scope="module")
def nodes():
    paths = Path(geopatch.__file__).parent.rglob("*.py")
    trees = [ast.parse(path.read_text("utf-8")) for path in paths if "qgis" not in path.parts[-3:]]
    return [node for tree in trees for node in ast.walk(tree)]


def test_each_heading_starts_a_message(nodes):
    texts = [template(node) for node in nodes if isinstance(node, (ast.Constant, ast.JoinedStr))]
    assert len(HEADINGS) > 30
    assert [each for each in HEADINGS if not any(text.startswith(each) for text in texts)] == []


def test_each_warning_of_the_readers_and_the_screening_has_a_heading(nodes):
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.args]
    kinds = ("DataWarning", "CrsWarning")
    texts = [template(call.args[0]) for call in calls if getattr(call.func, "id", "") in kinds]
    assert len(texts) > 15
    assert [text for text in texts if not text.startswith(tuple(HEADINGS))] == []
