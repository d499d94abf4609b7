"""The jobs, each declared once for the command line, Python and QGIS.

This is plain data. It loads neither scipy nor a GIS library, so that the front ends start quickly.
The job `NAME` is run by the function `NAME` of the module `geopatch.jobs.NAME`.
"""

from geopatch.jobs.declarations.design import DESIGN
from geopatch.jobs.declarations.fit import FIT
from geopatch.jobs.declarations.krige import KRIGE
from geopatch.jobs.declarations.predict import PREDICT
from geopatch.jobs.declarations.simulate import SIMULATE
from geopatch.jobs.declarations.validate import VALIDATE
from geopatch.jobs.declarations.variogram import VARIOGRAM
from geopatch.jobs.declarations.zonal import ZONAL

JOBS = {
    job.name: job for job in (KRIGE, PREDICT, FIT, VALIDATE, SIMULATE, ZONAL, DESIGN, VARIOGRAM)
}
