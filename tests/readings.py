"""The samples that a file gives, for the tests of the readers."""

import numpy as np

from geopatch.errors import listening
from geopatch.gis.host import new_job
from geopatch.gis.sources import read_table
from geopatch.jobs.samples import read_samples
from geopatch.jobs.settings import ReadOptions, Settings
from geopatch.tables.columns import Columns


def read(source, value="v", said=None, **options):
    """The screened samples. Warnings are added to the list `said`."""
    said = [] if said is None else said
    with listening(lambda warning: said.append(str(warning)), divert=True):
        return read_samples(new_job(Settings.from_keywords(**options)), source, value)


def columns_of(source, *wanted):
    with listening(lambda warning: None, divert=True):
        return Columns(read_table(source, ReadOptions(), wanted))


def rows_of(samples):
    return np.column_stack([samples.survey.coordinates, samples.survey.values])


def assert_holds(samples, rows, tolerance=1e-9):
    np.testing.assert_allclose(rows_of(samples), rows, rtol=0, atol=tolerance)


def saved(folder, content, name="table.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name
