"""The report in headless Chromium, with no network."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.surveys import survey

NAME = "</title><script>console.error(1)</script><img src=x> & $a^$"
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-logging=stderr --window-size=1200,1000"
)


@pytest.fixture
def browse(tmp_path):
    """Open a page. Gives its document, its console's lines and a screenshot."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    browser = next(found, None)
    if browser is None:
        assert not os.environ.get("GEOPATCH_REQUIRE_BROWSER"), "Chromium is not on PATH"
        pytest.skip("Chromium is not on PATH")

    def run(page):
        flags = [*QUIET.split(), "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"]
        flags += [
            f"--user-data-dir={tmp_path / 'profile'}",
            f"--screenshot={tmp_path / 'shot.png'}",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # Chromium will not start as root without it
        command = [browser, *flags, page.resolve().as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
        console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
        return done.stdout, console, np.asarray(Image.open(tmp_path / "shot.png").convert("RGB"))

    return run


def test_the_page_shows_its_maps_and_a_name_in_html_stays_text(browse, krige, read_page):
    krige("--patch-size", "40", frame=survey(200).rename(columns={"v": NAME}), value=NAME)
    document, console, screen = browse(Path("report.html"))
    page = read_page(document)
    assert console == []
    assert page.texts.count(f"Map of {NAME}") == 2
    assert "script" not in dict(page.elements)
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert len(links) > 8 and all(link.startswith("data:") for link in links)
    assert np.mean(np.ptp(screen, axis=2) > 60) > 0.1  # the share of the screen in colour


def test_the_browser_would_tell_of_a_page_that_reaches_out(browse, krige):
    krige()
    page = Path("report.html")
    page.write_bytes(page.read_bytes().replace(b"<main>", b'<main><img src="other.png">'))
    assert "Content Security Policy" in "".join(browse(page)[1])
