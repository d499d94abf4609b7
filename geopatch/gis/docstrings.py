"""The parameters in the docstrings of the jobs' Python functions."""

from __future__ import annotations

from collections.abc import Callable

from geopatch.jobs.declarations.common import Declaration
from geopatch.options import Documented, listing


def documented(job: Declaration) -> Callable[[Documented], Documented]:
    """Add the parameters that every job has, and then this one's outputs and options.

    - `points`: the samples, as the path of a layer or table, or as a data frame.
    - `value`: the name of the field to krige. `Z` is the geometry's height. With a list of names,
      or with `by`, the function returns a `Batch` of its results.
    - `client` (default: None): a dask.distributed client to run on. A connection to a
      `scheduler` is closed with the last reference to the result.
    - `progress` (default: None): called with the name of a stage and the share of it that is done.
    - `overwrite` (default: False): whether outputs may replace existing files.
    """
    shared = (documented.__doc__ or "").partition("\n\n")[2]
    outputs = [f"- `{each.name}` (default: None): {each.help}" for each in job.asked_outputs]
    return listing(job.options().values(), shared, *outputs)
