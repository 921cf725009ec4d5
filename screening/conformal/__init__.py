"""Conformal p-values and their tie-breakers, on plain arrays. Nothing here knows of the learner."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
