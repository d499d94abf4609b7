"""`geopatch krige`, which is also `rio krige`."""

from __future__ import annotations

from typing import Any

from geopatch.cli.parameters import job_command, output_option
from geopatch.cli.run import running
from geopatch.mapping.settings import BandOptions, GridOptions
from geopatch.mapping.staging import map_files


@job_command(GridOptions, BandOptions)
@output_option("The map: .tif, or .nc for NetCDF. NAME.seams.gpkg and NAME.json go beside it.")
def krige(points: str, value: str, output: str, **options: Any) -> None:
    """Map the kriged mean and variance of a point layer."""
    with running(options, [points], map_files(output)) as run:
        from geopatch.gis.rasters import check_raster_name
        from geopatch.mapping import kriged

        check_raster_name(output)
        result = kriged.krige(run.job, points, value)
        run.describe(result.samples, result.field)
        result.save(run.stage, output)
        run.console.say(*result.describe())
