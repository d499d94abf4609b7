"""A survey in parts that only the workers of a Dask cluster ever hold.

The workers read the parts (`reading`). One fits the model to a sample (`pilot`), and they cut the
`top` of the tree into `sectors`. Dask's `shuffle` gives each sector its points and a halo, and a
worker conditions an ordinary field on them (`solving`). The client blends the sectors' cells as
they come (`mosaic`).
"""
