"""SILAC and dimethyl labels: which channel a match is of, and how much heavier its partners are."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from proteos.chem import proforma
from proteos.chem.masses import formula_mass
from proteos.chem.reporters import MS1_CHANNELS
from proteos.engines.quantities.settings import USUAL_FDR
from proteos.schema.database import Database
from proteos.schema.runs import Run

_N_TERM = "N-term"
_DIMETHYL = formula_mass("C2H4")
_SAME_MASS = 0.004  # users round the masses that they state
_FREQUENT = 0.1  # of a run's matches; a label that was not stated counts if it is on as many

# What heavy isotopes add to an amino acid (2H4, 13C6, 13C6 15N2 and so on), and to a dimethyl group.
_SILAC = {
    "K": (4.025107, 6.020129, 8.014199),
    "R": (3.988140, 6.020129, 10.008269),
    "L": (3.018830, 6.020129, 7.017164),
}
_HEAVY_DIMETHYL = (4.025107, 6.031817, 8.044370)

_CHANGES = """
    SELECT CASE WHEN first_position = 0 THEN $n_term ELSE peptide[first_position] END AS place, round(mass, 3) AS mass,
           bool_or(kind = 'variable'), count(DISTINCT spectrum_id)
    FROM psm_modifications JOIN psms USING (spectrum_id, rank) JOIN spectra USING (spectrum_id)
    WHERE run_id = $run AND rank = 1 AND NOT is_decoy AND q_value <= $fdr AND kind <> 'fixed'
      AND first_position = last_position
    GROUP BY ALL"""


class Member(NamedTuple):
    lightest: str  # in ProForma
    channel: int
    extras: Sequence[float]  # what each channel adds to the lightest's mass


@dataclass(frozen=True)
class Labelling:
    """For each labelled residue, or the N-terminus, what its heavier forms add. Label-free runs have none."""

    extras: tuple[tuple[str, tuple[float, ...]], ...] = ()
    is_dimethyl: bool = False

    @property
    def channels(self) -> tuple[str | None, ...]:
        n_heavier = max((len(masses) for _, masses in self.extras), default=0)
        return ((None,), MS1_CHANNELS[::2], MS1_CHANNELS)[n_heavier]

    def member(self, text: str) -> Member | None:
        """None if the peptide bears no label, or the labels of several channels."""
        if not self.extras:
            return Member(text, 0, (0.0,))
        form, n_channels = proforma.parse(text), len(self.channels)
        levels = {place: (0.0, masses[0], masses[-1])[:: 4 - n_channels] for place, masses in self.extras}
        possible, extras = set(range(n_channels)), [0.0] * n_channels
        for position, place in enumerate([_N_TERM, *form.sequence]):
            if place not in levels:
                continue
            own = [each for each in form.modifications if each.position == position and each.range_start is None]
            if self.is_dimethyl and not any(_extra(place, each.mass - _DIMETHYL, True) is not None for each in own):
                continue  # a blocked amine
            extra = 0.0
            for each in own:
                if found := _extra(place, each.mass, self.is_dimethyl):
                    extra, text = found, text.replace(f"[{each.text}]", "").removeprefix("-")
                elif self.is_dimethyl and (found := _extra(place, each.mass - _DIMETHYL, True)) is not None:
                    extra, text = found or extra, text.replace(f"[{each.text}]", "[Dimethyl]")
            possible &= {channel for channel, level in enumerate(levels[place]) if level == extra}
            extras = [total + level for total, level in zip(extras, levels[place], strict=True)]
        return Member(text, min(possible), extras) if len(possible) == 1 and len(set(extras)) == n_channels else None


def labellings_of(db: Database, runs: Sequence[Run]) -> dict[Labelling, list[Run]]:
    """Runs with the same kind of label are taken to have the same channels, though one may lack a channel."""
    kinds: dict[bool | None, list[Run]] = defaultdict(list)
    extras: dict[bool | None, dict[str, Counter[float]]] = defaultdict(lambda: defaultdict(Counter))
    for run in runs:
        is_dimethyl, found = _labels_in(db, run)
        kind = is_dimethyl if found else None
        kinds[kind].append(run)
        for place, extra, count in found:
            for each in ("K", _N_TERM) if is_dimethyl else (place,):
                extras[kind][each][extra] += count
    return {
        Labelling(tuple(sorted((place, _two_commonest(seen)) for place, seen in extras[kind].items())), bool(kind)): own
        for kind, own in kinds.items()
    }


def _labels_in(db: Database, run: Run) -> tuple[bool, list[tuple[str, float, int]]]:
    n_matches = db.value(
        """SELECT count(*) FROM psms JOIN spectra USING (spectrum_id)
           WHERE run_id = ? AND rank = 1 AND NOT is_decoy AND q_value <= ?""",
        [run.run_id, USUAL_FDR],
    )
    changes = [
        (place, mass, count)
        for place, mass, is_stated, count in db.rows(_CHANGES, {"run": run.run_id, "fdr": USUAL_FDR, "n_term": _N_TERM})
        if is_stated or count >= _FREQUENT * n_matches
    ]
    dimethyl = [
        (place, extra, count)
        for place, mass, count in changes
        if (extra := _extra(place, mass, True) or _extra(place, mass - _DIMETHYL, True))
    ]
    if any(place == _N_TERM for place, _, _ in dimethyl):
        return True, dimethyl
    return False, [(place, extra, count) for place, mass, count in changes if (extra := _extra(place, mass, False))]


def _extra(place: str, mass: float, is_dimethyl: bool) -> float | None:
    """The exact mass of the heavy isotopes that `mass` stands for, which may be 0; or None."""
    known = (_HEAVY_DIMETHYL if place in ("K", _N_TERM) else ()) if is_dimethyl else _SILAC.get(place, ())
    return next((each for each in (0.0, *known) if abs(each - mass) < _SAME_MASS), None)


def _two_commonest(seen: Counter[float]) -> tuple[float, ...]:
    return tuple(sorted(sorted(seen, key=lambda extra: (-seen[extra], extra))[:2]))
