"""The stated limits. Each lies above real use and is checked before any large allocation."""

MIN_POINTS = 3
MAX_CELLS = 4_000_000_000
MAX_DENSE_POINTS = 30_000  # in one matrix: the `exact` engine, or one patch
MAX_NEIGHBOURS = 10_000
MAX_DIMENSIONS = 256
MAX_SPEC_LENGTH = 20_000
MAX_SPEC_TERMS = 16
MAX_MODEL_FILE_BYTES = 16 * 2**20
MAX_BARRIER_VERTICES = 300_000  # so many fit in a model file
MAX_LATTICE_NODES = 2**18  # of the fields by which a kernel adapts
MAX_REALIZATIONS = 65_535  # the bands of a GeoTIFF
MAX_COLUMNS = 16_384  # of a table, as in a spreadsheet
MAX_DECLARED_POINTS = 500_000_000  # by the header of a LAS or NetCDF file, which may be tiny
