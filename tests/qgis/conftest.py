"""A clean QGIS profile with the built plugin in it, and ways to run real QGIS on it."""

import json
import os
import select
import shutil
import socket
import subprocess
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from geopatch.cli.main import main
from tests import surveys
from tests.qgis import maps

INSIDE = Path(__file__).with_name("inside")
QGIS_PYTHON = os.environ.get("GEOPATCH_QGIS_PYTHON", "/usr/bin/python3")
PREFIX = Path(QGIS_PYTHON).parents[1]
PATH = os.pathsep.join([str(PREFIX / "bin"), os.defpath])
# Or the desktop fetches news, under the key of 3.22 or of 3.44, the list of plugins, and fonts.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[plugin-manager]
automatically-check-for-updates=false
[fonts]
downloadMissingFonts=false
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
"""


def absent(what):
    message = f"{what} is not installed"
    if os.environ.get("GEOPATCH_REQUIRE_QGIS"):
        pytest.fail(message)
    pytest.skip(message)


def program(name):
    """Debian wraps QGIS's programs in scripts that add an option which qgis_process refuses."""
    found = shutil.which(f"{name}.bin", path=PREFIX / "bin") or shutil.which(name, path=PATH)
    return found or absent(name)


def conda_variables():
    """What activating QGIS's conda environment would set, if it is in one."""
    folders = {
        "QGIS_PREFIX_PATH": "",
        "PYTHONPATH": "share/qgis/python",
        "QT_PLUGIN_PATH": "plugins",
        "GDAL_DATA": "share/gdal",
        "GDAL_DRIVER_PATH": "lib/gdalplugins",
        "PROJ_DATA": "share/proj",
    }
    in_conda = (PREFIX / "conda-meta").is_dir()
    return {name: str(PREFIX / folder) for name, folder in folders.items() if in_conda}


def run_command(*arguments, status=0):
    result = CliRunner().invoke(main, [str(each) for each in arguments])
    assert result.exit_code == status, result.output
    return result


@pytest.fixture
def command():
    """The command line, whose results the plugin's must match."""
    return run_command


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "geopatch.zip"
    run_command("qgis-plugin", "-o", path)
    return path


class Profile:
    """A new QGIS configuration."""

    def __init__(self, home):
        self.process_program = program("qgis_process")
        self.folder = home / "profiles" / "default"
        (self.folder / "QGIS").mkdir(parents=True)
        self._proxy = socket.create_server(("127.0.0.1", 0))  # where any other request ends
        settings = OFFLINE.format(port=self._proxy.getsockname()[1])
        (self.folder / "QGIS" / "QGIS3.ini").write_text(settings)
        # QGIS must find its own Python and GDAL, not those of the tests.
        self.environment = {
            "PATH": PATH,
            "PROJ_NETWORK": "OFF",
            **conda_variables(),
            "LANG": "C.UTF-8",
            "QT_QPA_PLATFORM": "offscreen",
            **dict.fromkeys(("HOME", "TMPDIR", "XDG_RUNTIME_DIR"), str(home)),
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
        }
        self.options = {"env": self.environment, "cwd": home, "encoding": "utf-8"}

    def requests(self):
        """The first lines of what QGIS has tried to send to the network."""
        lines = []
        while select.select([self._proxy], [], [], 0)[0]:
            with self._proxy.accept()[0] as connection:
                lines.append(connection.recv(200).partition(b"\r")[0])
        return lines

    def process(self, *arguments, succeeds=True):
        line = [self.process_program, *arguments]
        done = subprocess.run(line, capture_output=True, timeout=600, **self.options)
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        assert "Traceback" not in done.stdout + done.stderr
        return done

    def run(self, algorithm, **parameters):
        """The results of an algorithm, through qgis_process."""
        pairs = [f"{name}={value}" for name, value in parameters.items()]
        return json.loads(self.process("--json", "run", algorithm, "--", *pairs).stdout)["results"]

    def desktop(self, script, **variables):
        """Run a script of `inside` in the desktop application, on a virtual screen."""
        screen = [program("xvfb-run"), "--auto-servernum", "--server-args=-screen 0 1280x800x24"]
        line = [*screen, program("qgis"), "--nologo", "--noversioncheck", "--code", INSIDE / script]
        options = {**self.options, "env": {**self.environment, **variables}}
        del options["env"]["QT_QPA_PLATFORM"]
        return subprocess.run(line, capture_output=True, timeout=600, **options)


@pytest.fixture(scope="session")
def profile(plugin_zip, tmp_path_factory):
    """A profile with the plugin unpacked and enabled."""
    profile = Profile(tmp_path_factory.mktemp("qgis"))
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(profile.folder / "python" / "plugins")
    profile.process("plugins", "enable", "geopatch")
    return profile


@pytest.fixture(scope="module")
def bare_profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("bare"))


class Console:
    """One running QGIS for many cases. A method calls its namesake in inside/console.py."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            request = json.dumps([name, arguments, keywords], default=str)
            print(request, file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline()
            assert answer, f"QGIS ended with status {self._process.wait()}"
            result, failure = json.loads(answer)
            assert not failure, failure
            return result

        return call

    def succeed(self, algorithm, **parameters):
        outcome = self.run(algorithm, parameters)
        assert not outcome["error"], outcome["error"]
        return outcome

    def refusal(self, algorithm, **parameters):
        error = self.run(algorithm, parameters)["error"]
        assert error and "Traceback" not in error and " --" not in error, error
        return error


@pytest.fixture(scope="session")
def running_qgis(profile):
    line = [QGIS_PYTHON, "-B", INSIDE / "console.py", profile.folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, **pipes, **profile.options) as process:
        yield Console(process)
        process.kill()


@pytest.fixture
def qgis(running_qgis):
    """The running QGIS, with an empty project."""
    running_qgis.new_project()
    return running_qgis


@pytest.fixture
def points(tmp_path):
    """`surveys.survey()` as a GeoPackage."""
    surveys.layer(surveys.survey()).to_file(tmp_path / "points.gpkg")
    return tmp_path / "points.gpkg"


@pytest.fixture
def same_map(qgis, command, tmp_path):
    """Kriges a file in QGIS and with the command, compares the maps, and gives the record."""

    def check(points, value, source=None, **options):
        options["kernel"] = surveys.KERNEL
        ours, theirs = tmp_path / "qgis.tif", tmp_path / "command.tif"
        given = {name.upper(): each for name, each in options.items()}
        flags = [f"--{name}={each}" for name, each in options.items()]
        command("krige", points, "--value", value, "-o", theirs, *flags)
        # Second, since QGIS locks a NetCDF-4 file that it has opened.
        qgis.succeed("krige", INPUT=source or points, VALUE=value, OUTPUT=ours, **given)
        maps.assert_same_map(ours, theirs)
        assert maps.record(ours)["points_used"] == maps.record(theirs)["points_used"]
        return maps.record(ours)

    return check
