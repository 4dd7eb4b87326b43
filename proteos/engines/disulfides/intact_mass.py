"""How many bonds the whole molecule has at least, going by the hydrogens that it lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import HYDROGEN, PROTON
from proteos.compiled import Floats
from proteos.engines.annotation.sources import MassSource
from proteos.engines.disulfides.families import miscount
from proteos.engines.disulfides.molecule import Molecule

_TOLERANCE = 15e-6  # of the mass; precursors are not recalibrated
_PRECURSOR_BONUS = (
    2.5  # log odds; the precursor has the tallest envelope of all, and a bond that it counts needs no prior
)
_MASSES = """
    SELECT spectrum_id, mass FROM (
        SELECT spectrum_id, (precursor_mz - $proton) * charge AS mass FROM spectra
        UNION ALL SELECT spectrum_id, mass FROM stored_ions WHERE analysis_id = $deconvolution
    ) WHERE mass BETWEEN $low AND $high AND spectrum_id IN (SELECT unnest($spectra))"""


class IntactMass(NamedTuple):
    """The molecule is `hydrogens` lighter than its chains with every cysteine free."""

    mass: float
    hydrogens: int
    spectra: dict[int, int]  # how many of each run's show that

    def by_size(self, most: int) -> Floats:
        """Log odds of a pattern with 0 to `most` pairs of cysteines.

        More bonds than the mass shows cost nothing: the sample may be partly reduced, and a stated precursor is often
        an isotope peak. Fewer need a mass that was read too low.
        """
        unaccounted = np.maximum(self.hydrogens - 2 * np.arange(most + 1), 0)
        return unaccounted / 2 * (miscount(np.array(self.mass)) - _PRECURSOR_BONUS)


def intact_mass(molecule: Molecule, sources: Sequence[MassSource]) -> IntactMass | None:
    """From the stated precursors, and from what is left of them among the fragments. None if they show no bond."""
    reduced = molecule.mass_of(tuple(range(len(molecule.whole.chains))))
    most = sum(len(chain.cysteines) for chain in molecule.whole.chains) + 1  # one isotope error is allowed
    shown: dict[tuple[int, int], int] = {}  # by run and spectrum
    for source in sources:
        values = {
            "proton": PROTON, "deconvolution": source.deconvolution.analysis_id if source.deconvolution else 0,
            "low": reduced - (most + 0.5) * HYDROGEN, "high": reduced + HYDROGEN / 2,
            "spectra": source.spectrum_ids[source.chosen].tolist(),
        }  # fmt: skip
        for spectrum_id, mass in source.db.rows(_MASSES, values):
            lacking = round((reduced - mass) / HYDROGEN)
            key = (source.run.run_id, spectrum_id)
            if abs(reduced - lacking * HYDROGEN - mass) <= _TOLERANCE * mass:
                shown[key] = max(shown.get(key, 0), lacking)  # captured electrons make the precursor heavier
    hydrogens = sorted(shown.values())[(len(shown) - 1) // 2] if shown else 0
    if hydrogens < 2:
        return None
    runs = [run_id for (run_id, _), lacking in shown.items() if lacking >= hydrogens]
    return IntactMass(
        reduced - hydrogens * HYDROGEN, hydrogens, {run_id: runs.count(run_id) for run_id in sorted(set(runs))}
    )
