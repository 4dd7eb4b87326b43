"""What a run teaches before it is read: its mass errors, its enzyme, and what its cysteines bear.

A search's confident matches tell them where there is one. Elsewhere a first reading of a few spectra does.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from proteos.chem import proforma
from proteos.chem.enzymes import ENZYMES, enzyme_named
from proteos.chem.mass_error import PPM, SIGMAS_IN_TOLERANCE, TYPICAL_MZ, MassAccuracy, MassError
from proteos.chem.masses import PROTON
from proteos.chem.modifications import parse_rule
from proteos.chem.reporters import LABELS
from proteos.chem.tolerance import Tolerance
from proteos.engines.denovo import models
from proteos.engines.denovo.alphabet import (
    FIRST,
    GAP_FORM,
    LAST,
    LETTERS,
    NO_FORM,
    Alphabet,
    Form,
    alphabet_of,
    cleavage_odds,
    letter_frequencies,
)
from proteos.engines.denovo.notation import CONFIDENT_RESIDUE, proteoform_of
from proteos.engines.denovo.probabilities import Reads
from proteos.engines.denovo.reading import BATCH, Reader, list_batch, read_together
from proteos.engines.denovo.settings import MOST_MODIFICATIONS, DenovoSettings
from proteos.engines.denovo.spectrum import BAND_SPACING, widened
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.instruments.detection import middle_of
from proteos.engines.instruments.examples import Example, Trusted, examples_of, varied
from proteos.engines.instruments.measurement import measure
from proteos.engines.instruments.spectra import readable_batches
from proteos.engines.running.job import Job
from proteos.engines.tags.resolution import resolves_charges, tolerance_at
from proteos.etl.batches import precursors_of, spread_ids
from proteos.schema.analyses import Analysis
from proteos.schema.runs import Run
from proteos.stats.qvalues import CONFIDENT_Q

_SAMPLE, _LARGEST_SAMPLE, _SAMPLE_SHARE = 120, 1000, 0.1  # spectra of the first reading
_GOOD_READ, _FAIR_READ, _FEWEST_GOOD = 0.7, 0.35, 16  # the mean chance of its residues; reads
_FEWEST_EXAMPLES, _MOST_MEASURED = 8, 400
_FIRST_PRECURSOR_PPM = 10.0  # the least sigma of precursors whose offset is not known yet
_IN_BANDS = 0.75  # the length of the mean of the masses' remainders, as directions
_SEARCHED = ("fixed_mod", "variable_mod", "max_variable_mods", "enzyme", "specificity")
_LEAD_OVER_TRYPSIN = 5.0  # nats
_USUAL_ENDS = 20  # what the usual shares of an enzyme's sites are worth, in reads
_FEWEST_CYSTEINES = 3
_ALKYLATION = "Carbamidomethyl@C"
_SAME_TAG, _TAGGED = 0.004, 0.5  # Da; the share of spectra that show it
_HIGH_MZ = 1000.0  # at which a tolerance is quoted
_MATCHES = """SELECT spectrum_id, psms.charge, proforma FROM psms JOIN spectra USING (spectrum_id)
    WHERE run_id = ? AND rank = 1 AND NOT is_decoy AND q_value <= ? AND match_class IN ('plain', 'semi-specific')
    ORDER BY spectrum_id"""


class Survey(NamedTuple):
    settings: DenovoSettings
    accuracy: MassAccuracy
    matches: list[Example]  # of the search, by rising spectrum id
    spectrum_ids: list[int]  # theirs
    good_reads: list[Example]  # of the first reading, where there are no matches
    n_measured: int  # the peptides that the mass errors were measured on
    chosen: dict[str, Any]  # the options that the reads decided


def alphabet_for(settings: DenovoSettings) -> Alphabet:
    fixed, variable = ([parse_rule(text) for text in texts] for texts in (settings.fixed_mod, settings.variable_mod))
    return alphabet_of(fixed, variable, enzyme_named(settings.enzyme), settings.specificity)


def reader_for(settings: DenovoSettings, accuracy: MassAccuracy) -> Reader:
    shipped = {kind: [models.shipped(kind)] for kind in models.KINDS}
    return Reader(accuracy, alphabet_for(settings), settings.max_variable_mods, shipped, {}, np.empty(0))


def survey(job: Job, run: Run, given: Mapping[str, Any], search: Analysis | None) -> Survey:
    job, accuracy = replace(job, runs=[run]), instrument_of(job, run).accuracy
    rows = job.db.rows(_MATCHES, [run.run_id, CONFIDENT_Q]) if search else []
    chosen: dict[str, Any] = {}
    if search and len(rows) >= _FEWEST_EXAMPLES:
        settings = DenovoSettings(**{name: search.parameters[name] for name in _SEARCHED} | dict(given))
        matches = examples = examples_of(job, [Trusted(id, charge, proforma.parse(text)) for id, charge, text in rows])
    else:  # a search that found next to nothing may have had the wrong options
        rows, matches = [], []
        accuracy = _with_fine_precursors(job, run, accuracy)
        label = _label(job, run, accuracy)
        alphabet, reads = _first_reads(job, run, label | dict(given), accuracy)
        examples = examples_of(
            job, [_trusted(id, each, alphabet) for id, each in reads.items() if GAP_FORM not in each.forms]
        )
        chosen = _enzyme(list(reads.values()), alphabet) | (label or _cysteines(list(reads.values()), alphabet))
        chosen = {name: value for name, value in chosen.items() if name not in given}
        settings = DenovoSettings(**chosen, **given)
    good_reads = [] if matches else examples
    examples = varied(examples, _MOST_MEASURED) if len(examples) >= _FEWEST_EXAMPLES else []
    accuracy = _as_stated(measure(examples, accuracy) if examples else _cautious(accuracy), settings)
    return Survey(settings, accuracy, matches, [id for id, _, _ in rows], good_reads, len(examples), chosen)


def tolerances(found: Survey) -> dict[str, Tolerance]:
    """Those that were stated, or else about what the sigmas come to."""
    fragments, precursors, _ = widened(found.accuracy)
    return {
        "fragment_tol": found.settings.fragment_tol or Tolerance(da=float(f"{tolerance_at(fragments, _HIGH_MZ):.2g}")),
        "precursor_tol": found.settings.precursor_tol
        or Tolerance(ppm=float(f"{SIGMAS_IN_TOLERANCE * precursors.sigma_ppm:.2g}")),
    }


def _with_fine_precursors(job: Job, run: Run, accuracy: MassAccuracy) -> MassAccuracy:
    """An ion trap's precursors are often an Orbitrap's. Their masses then keep to the bands in which peptides lie."""
    _, mz, charge, _, _ = precursors_of(job.db, run)
    masses = ((mz - PROTON) * charge)[(charge > 0) & (mz > 0)]
    is_trap = not resolves_charges(accuracy.fragments) and not instrument_of(job, run).analysis
    if is_trap and len(masses) >= _FEWEST_GOOD and abs(np.exp(2j * np.pi * masses / BAND_SPACING).mean()) > _IN_BANDS:
        return accuracy._replace(precursors=MassError(sigma_ppm=_FIRST_PRECURSOR_PPM))
    return accuracy


def _label(job: Job, run: Run, accuracy: MassAccuracy) -> dict[str, Any]:
    """An isobaric tag, if most spectra show it as an ion of its own. An ion trap would find any mass."""
    sample = middle_of(job.db, run)
    if sample is None or not resolves_charges(accuracy.fragments):
        return {}
    mz = accuracy.fragments.corrected(sample.mz)
    shares = [np.sum(np.abs(mz - label.mass - PROTON) < _SAME_TAG) / (len(sample.offsets) - 1) for label in LABELS]
    best = LABELS[int(np.argmax(shares))]
    return {"fixed_mod": [_ALKYLATION, f"{best.name}@K,N-term"]} if max(shares) > _TAGGED else {}


def _first_reads(
    job: Job, run: Run, given: Mapping[str, Any], accuracy: MassAccuracy
) -> tuple[Alphabet, dict[int, Reads]]:
    """The good ones, with any enzyme and with cysteines either way, unless those are stated."""
    options: dict[str, Any] = {"enzyme": "none", **given}
    if "fixed_mod" not in given:
        variable = [*DenovoSettings(**options).variable_mod, _ALKYLATION]
        options |= {"fixed_mod": ["none"], "variable_mod": variable, "max_variable_mods": MOST_MODIFICATIONS}
    settings = DenovoSettings(**options)
    reader = reader_for(settings, _as_stated(_cautious(accuracy), settings))
    sample = spread_ids(run, int(np.clip(_SAMPLE_SHARE * run.n_spectra, _SAMPLE, _LARGEST_SAMPLE)))
    batches = readable_batches(job.db, run, BATCH, sample)
    listed = [
        each for batch in job.map_spectra("A first reading", list_batch, reader, batches, len(sample)) for each in batch
    ]
    untempered = {kind: [model._replace(tempering=models.UNTEMPERED)] for kind, (model,) in reader.models.items()}
    reads = read_together(reader._replace(models=untempered), listed, 1)  # or hardly any ETD read would count as good
    quality = {id: np.average(each.residue_probability, weights=each.masses) for id, each in reads.items()}
    good = [id for id in reads if quality[id] >= _GOOD_READ]
    if len(good) < _FEWEST_GOOD:  # wrong mass errors spoil all reads, so the best of them must mend those
        good = sorted((id for id in reads if quality[id] >= _FAIR_READ), key=lambda id: -quality[id])[:_FEWEST_GOOD]
    if not resolves_charges(accuracy.fragments):
        return reader.alphabet, {id: _ending_in_lysine(reads[id], reader.alphabet) for id in good}
    return reader.alphabet, {id: reads[id] for id in good}


def _ending_in_lysine(reads: Reads, alphabet: Alphabet) -> Reads:
    """An ion trap cannot tell Q from K. A last Q would hide the enzyme, and its 0.036 Da pass for a mass error."""
    forms, masses, last = reads.forms.copy(), reads.masses.copy(), np.count_nonzero(reads.forms[0] != NO_FORM) - 1
    if alphabet.forms[forms[0, last]] == Form("Q") and Form("K") in alphabet.forms:
        forms[0, last], masses[0, last] = alphabet.forms.index(Form("K")), Form("K").mass
    return reads._replace(forms=forms, masses=masses)


def _trusted(spectrum_id: int, reads: Reads, alphabet: Alphabet) -> Trusted:
    forms = [alphabet.forms[form] for form in reads.forms[0] if form != NO_FORM]
    return Trusted(spectrum_id, int(reads.charge[0]), proteoform_of(forms, reads.masses[0, : len(forms)].tolist()))


def _enzyme(reads: Sequence[Reads], alphabet: Alphabet) -> dict[str, Any]:
    """The one that makes the ends of the distinct reads likeliest, if it is clearly not trypsin."""
    peptides = {"".join(LETTERS[alphabet.letter[form]] for form in each.forms[0] if form != NO_FORM) for each in reads}
    ends = Counter((place, peptide[at]) for peptide in sorted(peptides) for place, at in ((FIRST, 0), (LAST, -1)))
    fits = {
        (enzyme.name, specificity): sum(
            n * np.log(cleavage_odds(letter, enzyme, specificity)[place])
            for (place, letter), n in ends.items()
            if letter != "X"
        )
        + _unevenness(ends, enzyme.after)
        for enzyme in ENZYMES
        for specificity in ("full", "semi")
    }
    name, specificity = max(fits, key=lambda each: round(fits[each], 6))
    if fits[name, specificity] < fits["trypsin", "full"] + _LEAD_OVER_TRYPSIN:
        return {}
    return ({} if name == "trypsin" else {"enzyme": name}) | (
        {} if specificity == "full" else {"specificity": specificity}
    )


def _unevenness(ends: Counter[tuple[int, str]], sites: str) -> float:
    """What the fit gains from the sample's own shares of an enzyme's sites. Albumin has far more K than R."""
    frequencies = {letter: each for letter, each in letter_frequencies().items() if letter in sites}
    usual, counts = np.array(list(frequencies.values())), np.array([ends[LAST, letter] for letter in frequencies])
    own = (counts * usual.sum() / usual + _USUAL_ENDS) / (counts.sum() + _USUAL_ENDS)
    return float(counts @ np.log(own))


def _cysteines(reads: Sequence[Reads], alphabet: Alphabet) -> dict[str, Any]:
    """They are free if hardly any is read as alkylated, or as CG, which weighs the same."""
    n_free = n_alkylated = 0
    for each in reads:
        forms = [alphabet.forms[form] for form in each.forms[0] if form != NO_FORM]
        for at, form in enumerate(forms):
            if form.letter == "C" and each.residue_probability[0, at] >= CONFIDENT_RESIDUE:
                n_alkylated += bool(form.rules)
                n_free += not form.rules and all(other.letter != "G" for other in forms[max(at - 1, 0) : at + 2])
    return {"fixed_mod": ["none"]} if n_free >= _FEWEST_CYSTEINES * max(n_alkylated, 1) else {}


def _cautious(accuracy: MassAccuracy) -> MassAccuracy:
    sigma = max(accuracy.precursors.sigma_ppm, _FIRST_PRECURSOR_PPM)
    return accuracy._replace(precursors=accuracy.precursors._replace(sigma_ppm=sigma))


def _as_stated(accuracy: MassAccuracy, settings: DenovoSettings) -> MassAccuracy:
    """A stated tolerance gives the sigma. The offset stays as it was measured."""
    fragments, precursors, share_one_high = accuracy
    if settings.fragment_tol:
        assumed = MassError.assumed(settings.fragment_tol)
        fragments = fragments._replace(sigma_da=assumed.sigma_da, sigma_ppm=assumed.sigma_ppm)
    if settings.precursor_tol:
        peptide_mass = 2 * TYPICAL_MZ
        precursors = precursors._replace(
            sigma_ppm=MassError.assumed(settings.precursor_tol).sigma(peptide_mass) / peptide_mass / PPM
        )
    return MassAccuracy(fragments, precursors, share_one_high)
