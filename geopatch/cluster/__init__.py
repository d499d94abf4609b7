"""A survey in parts that only the workers of a Dask cluster ever hold.

The workers read the parts (`reading`). From a sample, the client cuts the top of the tree into
`sectors`, and a worker fits the model (`pilot`). Dask's `shuffle` gives each sector its points and
a halo, and a worker conditions an ordinary field on them (`solving`). The client blends the
sectors' cells as they come (`mosaic`).
"""
