"""A spread that outliers do not move."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats

MAD_TO_SIGMA = 1.4826  # a normal distribution's sigma, over its median absolute deviation


def robust_spread(values: Floats) -> float:
    """The standard deviation of a normal distribution with the same median absolute deviation."""
    return MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0
