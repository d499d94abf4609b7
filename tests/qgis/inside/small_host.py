"""Runs the plugin's jobs in any Python, through a host that needs no QGIS.

Its arguments are the folder that holds the plugin, and a folder to work in. It reads the cases from
cases.json there, and leaves NAME.npz for each.
"""

import json
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, sys.argv[1])

from geopatch.geometry.crs import Crs
from geopatch.geometry.grid import Raster
from geopatch.jobs.declarations.fit import FIT
from geopatch.jobs.declarations.krige import KRIGE
from geopatch.jobs.declarations.predict import PREDICT
from geopatch.jobs.declarations.simulate import SIMULATE
from geopatch.jobs.declarations.validate import VALIDATE
from geopatch.jobs.declarations.zonal import ZONAL
from geopatch.jobs.host import Lines, Shapes
from geopatch.jobs.job import Job
from geopatch.jobs.settings import Settings
from geopatch.outputs import Outputs
from geopatch.tables.table import Geometry, Table

FOLDER = Path(sys.argv[2])
RADIUS = 6_371_000
SYSTEMS = {
    "degrees": Crs("degrees", "degrees", True, "degree", "EPSG:4326"),
    "metres": Crs("metres", "equal-area cylinder", False, "metre"),
}


def to_metres(places):
    longitude, latitude = np.radians(places).T
    return RADIUS * np.column_stack([longitude, np.sin(latitude)])


def to_degrees(places):
    east, north = places.T / RADIUS
    return np.degrees(np.column_stack([east, np.arcsin(np.where(abs(north) > 1, np.nan, north))]))


class Host:
    """Sources are the names of JSON files, and the latest raster is kept as `cells`."""

    def parse_crs(self, definition):
        return SYSTEMS.get(definition, SYSTEMS["degrees"])

    def transform(self, source, target):
        return to_metres if source.geographic else to_degrees

    def read_table(self, source, options, wanted):
        given = read(source)
        points, rows = np.array(given.pop("points")), np.arange(len(given["v"]))
        crs = SYSTEMS[given.pop("crs")]
        cells = dict(enumerate(map(np.array, given.values())))
        return Table(list(given), cells, rows, Geometry(points, rows), crs)

    def read_shapes(self, source):
        given = read(source)
        return Shapes([[[np.array(ring, float)]] for ring in given["rings"]], SYSTEMS[given["crs"]])

    def read_lines(self, source):
        given = read(source)
        return Lines([np.array(ring, float) for ring in given["rings"]], SYSTEMS[given["crs"]])

    def open_raster(self, source):
        given = read(source)
        cells = np.array(given["cells"])
        size = cells.shape[::-1]
        return Raster(given["affine"], *size, SYSTEMS["metres"], lambda part: cells[part.slices])

    @contextmanager
    def create_raster(self, path, grid, crs, contents):
        self.cells = np.empty((len(contents.planes), grid.height, grid.width))

        def write(window, values, first):
            self.cells[(slice(first, first + len(values)), *window.slices)] = values

        yield write

    def check_output(self, kind, path):
        pass

    def union(self, rings, margin=0.0):
        return [[ring] for ring in rings]

    def versions(self):
        return {}


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def run(declared, job, points, *own, **asked):
    outputs = Outputs(declared, asked, [], True, job.host)
    result = declared.function()(job, points, "v", *own)
    with outputs.writing(result, lambda: "the command"):
        return result


def krige(job, points, output, **asked):
    run(KRIGE, job, points, output=output, **asked)
    return {"mean": job.host.cells[0], "others": job.host.cells[1:]}


def report(job, points, output):
    return krige(job, points, output, report=output.with_suffix(".html"))


def survey(job, points, output):
    result = run(KRIGE, job, points, output=output, report=output.with_suffix(".html"))
    columns = result.sample_points().columns
    assert min(columns["weight"]) < 0.5 and result.field.findings.levelled
    del columns["censored"]
    return {"mean": job.host.cells[0], **columns}


def simulate(job, points, output):
    run(SIMULATE, job, points, 2, output=output)
    return {"draws": job.host.cells}


def predict(job, points, output):
    return run(PREDICT, job, points, points).features.columns


def zonal(job, points, output):
    return run(ZONAL, job, points, f"{points} areas").features.columns


def validate(job, points, output):
    comparison = run(VALIDATE, job, points, ["patchwork", "local"], "blocks", 3, None, True)
    return {"residual": comparison.residuals().columns["residual"]}


def fit(job, points, output):
    run(FIT, job, points, output=output.with_suffix(".json"))
    stored = Settings.from_keywords(model=output.with_suffix(".json"))
    return predict(Job(job.host, stored), points, output)


if __name__ == "__main__":
    for name, (task, points, options) in read("cases").items():
        job = Job(Host(), Settings.from_keywords(**options))
        try:
            np.savez(FOLDER / name, **globals()[task](job, points, FOLDER / f"{name} out.tif"))
        except Exception:
            sys.excepthook(*sys.exc_info())
