"""Running `geopatch krige` in a scratch folder, and reading the page that it writes."""

import base64
import io
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from PIL import Image

from geopatch.cli.main import main
from tests.surveys import KERNEL, UTM, survey

matplotlib.use("agg")


class Page(HTMLParser):
    """A page's elements as (tag, attributes), its text, and its table rows."""

    def __init__(self, markup):
        super().__init__()
        self.elements, self.texts, self.rows, self.by_id = [], [], [], {}
        self.feed(markup)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        tag, attributes = self.elements[-1] if self.elements else ("", {})
        if tag != "style":
            self.texts.append(data)
        if tag in ("td", "th"):
            self.rows[-1].append(data)
        if "id" in attributes:
            self.by_id.setdefault(attributes["id"], data)

    def after(self, heading):
        return self.texts[self.texts.index(heading) + 1]

    @property
    def images(self):
        sources = {each["alt"]: each["src"] for tag, each in self.elements if tag == "img"}
        return {
            name: Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2])))
            for name, source in sources.items()
        }


@pytest.fixture
def read_page():
    return Page


@pytest.fixture
def krige(tmp_path, monkeypatch):
    """Map a table with a report and a plot. Gives the page, or the message of a failure."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, frame=None, value="v", status=0):
        (survey() if frame is None else frame).to_csv("my points.csv", index=False)
        usual = ["--crs", UTM, "--kernel", KERNEL, "--resolution", "20", "-o", "map.tif"]
        usual += ["--report", "report.html", "--plot", "map.png"]
        result = CliRunner().invoke(
            main, ["krige", "my points.csv", "--value", value, *usual, *flags]
        )
        assert result.exit_code == status, result.output
        return result.output if status else Page(Path("report.html").read_text(encoding="utf-8"))

    return run
