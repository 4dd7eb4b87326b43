"""Labels that differ in mass, such as SILAC and dimethyl: a match's channel, and how much heavier its partners are."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from proteos.chem import proforma, unimod
from proteos.chem.isotope_labels import SAME_MASS, HeavyForm, converted_proline, reagent_label, residue_label
from proteos.chem.reporters import MS1_CHANNELS
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql
from proteos.stats.thresholds import USUAL_FDR

_N_TERM, _C_TERM = "N-term", "C-term"
_FREQUENT = 0.1  # of a run's matches; a label that was not stated counts if it is on as many
_LEAST_TAGGED = 1 / 3  # of its matches; a rarer reagent, such as one for cysteines, leaves the run label-free


class Member(NamedTuple):
    lightest: str  # in ProForma
    channel: int
    extras: Sequence[float]  # what each channel adds to the lightest's mass


class _Site(NamedTuple):
    """Residues or termini of one kind that a run's matches show with the same modifications."""

    place: str
    total: float  # of all their masses
    added: list[float]  # the masses of those that are not fixed
    is_stated: bool
    n_matches: int


class _Labels(NamedTuple):
    """A run's reagent, as in `Labelling`, and for each place how many matches show each heavier form."""

    reagent: str
    extras: dict[str, Counter[float]]


@dataclass(frozen=True)
class Labelling:
    """For each labelled residue or terminus, what its heavier forms add. Label-free runs have none.

    `reagent` is Unimod's name for the light form of a chemical label. It is empty where the residues are heavy.
    """

    extras: tuple[tuple[str, tuple[float, ...]], ...] = ()
    reagent: str = ""

    @property
    def channels(self) -> tuple[str | None, ...]:
        n_heavier = max((len(masses) for _, masses in self.extras), default=0)
        return ((None,), MS1_CHANNELS[::2], MS1_CHANNELS)[n_heavier]

    def levels(self) -> dict[str, tuple[float, ...]]:
        """What each place adds in each channel. A place with one heavy form has it in both heavier channels."""
        if len(self.channels) == len(MS1_CHANNELS):
            return {place: (0.0, masses[0], masses[-1]) for place, masses in self.extras}
        return {place: (0.0, masses[0]) for place, masses in self.extras}

    def heavy_prolines(self) -> dict[int, float]:
        """For each channel whose cells may turn their arginine into proline, how much heavier that is."""
        arginines = () if self.reagent else self.levels().get("R", ())
        return {channel: extra for channel, each in enumerate(arginines) if (extra := converted_proline(each))}

    def member(self, text: str) -> Member | None:
        """None if the peptide bears no label, the labels of several channels, or a proline made from arginine."""
        if not self.extras:
            return Member(text, 0, (0.0,))
        form, levels, n_channels = proforma.parse(text), self.levels(), len(self.channels)
        possible, extras = set(range(n_channels)), [0.0] * n_channels
        for position, place in enumerate([_N_TERM, *form.sequence, _C_TERM]):
            own = [each for each in form.modifications if each.position == position and each.range_start is None]
            if place == "P" and any(_is_converted(each.mass, levels.get("R", ())) for each in own):
                return None
            if place not in levels:
                continue
            labels = {each.text: label for each in own if (label := self._label(place, each.mass))}
            if self.reagent and not any(light for light, _ in labels.values()):
                continue  # something else blocks the site
            for name, (light, _) in labels.items():
                text = text.replace(f"[{name}]", f"[{light}]" if light else "").strip("-")
            extra = sum(extra for _, extra in labels.values())
            possible &= {channel for channel, level in enumerate(levels[place]) if level == extra}
            extras = [total + level for total, level in zip(extras, levels[place], strict=True)]
        return Member(text, min(possible), extras) if len(possible) == 1 and len(set(extras)) == n_channels else None

    def _label(self, place: str, mass: float) -> tuple[str, float] | None:
        """If a modification of this mass is a label: the name of what it is in the light channel, and what it adds."""
        if not self.reagent:
            heavy = residue_label(place, mass)
            return heavy and (heavy.light, heavy.extra)
        light_mass = unimod.find(self.reagent).mass
        if abs(mass - light_mass) < SAME_MASS:
            return self.reagent, 0.0
        if heavy := reagent_label(mass, self.reagent):
            return self.reagent, heavy.extra
        heavy = reagent_label(light_mass + mass, self.reagent)  # stated as a mass on top of the light reagent
        return heavy and ("", heavy.extra)


def _is_converted(proline_extra: float, arginine_extras: Iterable[float]) -> bool:
    return any(abs(proline_extra - each) < SAME_MASS for each in map(converted_proline, arginine_extras) if each)


def labellings_of(db: Database, runs: Sequence[Run]) -> dict[Labelling, list[Run]]:
    """Runs with the same kind of label are taken to have the same channels, though one may lack a channel."""
    kinds: dict[str | None, list[Run]] = defaultdict(list)
    extras: dict[str | None, dict[str, Counter[float]]] = defaultdict(lambda: defaultdict(Counter))
    for run in runs:
        labels = _labels_in(db, run)
        kind = labels.reagent if labels.extras else None
        kinds[kind].append(run)
        for place, counts in labels.extras.items():
            extras[kind][place] += counts
    labellings = {}
    for kind, own in kinds.items():
        heavier = sorted((place, _two_commonest(counts)) for place, counts in extras[kind].items())
        labellings[Labelling(tuple(heavier), kind or "")] = own
    return labellings


def _labels_in(db: Database, run: Run) -> _Labels:
    n_matches = db.value(
        """SELECT count(*) FROM psms JOIN spectra USING (spectrum_id)
           WHERE run_id = ? AND rank = 1 AND NOT is_decoy AND q_value <= ?""",
        [run.run_id, USUAL_FDR],
    )
    rows = db.rows(read_sql(__file__, "modified_sites"), {"run": run.run_id, "fdr": USUAL_FDR})
    sites = [site for site in map(_Site._make, rows) if site.is_stated or site.n_matches >= _FREQUENT * n_matches]
    return _of_reagent(sites, n_matches) or _of_residues(sites)


def _of_reagent(sites: Sequence[_Site], n_matches: int) -> _Labels | None:
    """A reagent has the same forms wherever it sits. A light one on a heavy residue is no sign of a heavy reagent."""
    reagents = Counter[str]()
    for site in sites:
        if site.added and not _residue_labels(site) and (heavy := reagent_label(site.total)):
            reagents[heavy.light] += site.n_matches
    for reagent in sorted(reagents, key=lambda name: (-reagents[name], name)):
        extras, tagged = Counter[float](), Counter[str]()
        for site in sites:
            heavy = reagent_label(site.total, reagent)
            if heavy:
                extras[heavy.extra] += site.n_matches
            if heavy or abs(site.total - unimod.find(reagent).mass) < SAME_MASS:
                tagged[site.place] += site.n_matches
        if tagged.total() >= _LEAST_TAGGED * n_matches:
            return _Labels(reagent, dict.fromkeys(tagged, extras))
    return None


def _of_residues(sites: Sequence[_Site]) -> _Labels:
    extras: dict[str, Counter[float]] = defaultdict(Counter)
    for site in sites:
        for heavy in _residue_labels(site):
            extras[site.place][heavy.extra] += site.n_matches
    if any(_is_converted(extra, extras.get("R", ())) for extra in extras.get("P", ())):
        del extras["P"]
    return _Labels("", extras)


def _residue_labels(site: _Site) -> list[HeavyForm]:
    return [heavy for mass in site.added if (heavy := residue_label(site.place, mass))]


def _two_commonest(counts: Counter[float]) -> tuple[float, ...]:
    commonest = sorted(counts, key=lambda extra: (-counts[extra], extra))
    return tuple(sorted(commonest[:2]))
