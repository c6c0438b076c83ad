"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64, which NumPy's stubs cannot follow through most functions
Ints = NDArray[np.int64]
