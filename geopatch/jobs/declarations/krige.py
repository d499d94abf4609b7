"""The declaration of `krige`."""

from __future__ import annotations

from geopatch.jobs.contour_options import ContourOptions
from geopatch.jobs.declarations.common import KERNEL, SEAMS_ENDING, Declaration, Output
from geopatch.jobs.settings import BandOptions, GridOptions

_MAP = "The map. NAME.seams.gpkg and NAME.json go beside it."
_CONTOURS = "Also write contour lines of the mean, with the field `level`."

KRIGE = Declaration(
    "krige",
    "Krige points to a raster",
    (
        "Map the kriged mean and variance of a point layer of any size.",
        "Choose the points and a field; the rest is optional. Band 1 is the prediction. Band 2 is "
        "its variance: the true value lies within two square roots of it about 19 times in 20.",
        "<b>Resolution</b> is in the units of the map's CRS, so in degrees for longitude and "
        "latitude. By default it follows the density of the points.",
        "Large layers are solved in patches. The <b>seams</b> between them are coloured by MSM, "
        "the mean squared difference of the two sides, which should be well below the variance.",
    ),
    (
        Output("output", "raster", "Kriged map", _MAP, required=True),
        Output("seams", "overlay", "Seams", beside=SEAMS_ENDING),
        Output("record", "record", "Record of the run", beside=".json"),
        Output(
            "contours",
            "lines",
            "Contours",
            _CONTOURS,
            title="contours",
            colour="level",
            wanted=False,
        ),
        Output("report", "report", "Report", "Also write an HTML page that judges the map."),
        Output("plot", "plot", "Plot", "Also draw the map: .png, .jpg, .pdf or .svg."),
    ),
    prominent=("resolution", "bounds", "mask", "transform", "covariate"),
    groups=(GridOptions, BandOptions, ContourOptions),
    scalars=KERNEL,
)
