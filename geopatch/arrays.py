"""Names for the kinds of array that the package passes around."""

from typing import Any

from numpy.typing import NDArray

# The names are for the reader: numpy's own types lose track of the dtype in most operations.
Floats = NDArray[Any]
Indices = NDArray[Any]
Flags = NDArray[Any]
