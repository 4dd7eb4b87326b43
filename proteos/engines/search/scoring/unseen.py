"""What a shifted match pays for residues that nothing confirms."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Records


def unseen_score(matches: Records) -> Floats:
    return np.zeros(len(matches))
