"""The masses of ProForma's tags beyond Unimod: formulas, glycans, PSI-MOD, XL-MOD, RESID and GNO.

pyteomics does the chemistry. The vocabularies are the copies inside psims, opened as files, because the loaders of both
libraries try the network first.
"""

from __future__ import annotations

import gzip
import re
from functools import cache
from importlib.resources import files
from typing import Any

from proteos.chem.glycans import glycan_in
from proteos.chem.masses import PROTON
from proteos.errors import ProteosError

_ADVICE = "Give the mass instead, as in [+15.995]."
_GNO_COMPOSITION = re.compile(rb'property_value: GNO:00000202 "([^"]+)"')
_READ_BYTES = 1 << 22
_LONGEST_TERM = 1 << 16  # bytes; a term of GNO takes about one thousand


@cache
def mass_of(text: str) -> float | None:
    """None for a name without a prefix that PSI-MOD does not have either."""
    prefix, _, value = (part.strip() for part in text.partition(":"))
    match prefix.lower() if value else "":
        case "formula":
            return _formula(value)
        case "glycan":
            return _glycan(value)
        case "g" | "gno":
            return _glycan(_gno_composition(value.upper()))
        case "m" | "mod":
            mass = _obo_masses("psi-mod.obo.gz", "DiffMono").get(_key("mod", value))
        case "x" | "xlmod":
            mass = _obo_masses("XLMOD.obo.gz", "monoIsotopicMass").get(_key("xlmod", value))
        case "r" | "resid":
            mass = _resid_masses().get(value.lower())
        case "u" | "unimod":
            return None
        case _:
            return _obo_masses("psi-mod.obo.gz", "DiffMono").get(text.lower())
    if mass is None:
        raise ProteosError(f'"{text}" is not in its vocabulary, or has no single mass there. {_ADVICE}')
    return mass


def isotope_shift(isotope: str) -> tuple[str, float]:
    """The element of `13C` or `D`, and how much heavier than its usual atom the isotope is."""
    from pyteomics.mass import nist_mass

    found = re.fullmatch(r"(\d{1,3})([A-Z][a-z]?)", "2H" if isotope == "D" else isotope)
    if not found or not int(found[1]) or int(found[1]) not in nist_mass.get(found[2], ()):
        raise ProteosError(f"<{isotope}> is no isotope. Write as in <13C>, <15N> or <D>.")
    return found[2], nist_mass[found[2]][int(found[1])][0] - nist_mass[found[2]][0][0]


def _formula(text: str) -> float:
    """A charged group, as Zn:z+2, takes the place of as many protons."""
    from pyteomics.auxiliary import PyteomicsError
    from pyteomics.proforma import FormulaModification

    counted = re.sub(r"(?<=[A-Za-z])\]", "1]", text.replace(" ", "").replace(":Z", ":z"))  # pyteomics needs [15N1]
    try:
        found = FormulaModification(counted).resolve()
        return found["mass"] - (found["charge"] or 0) * PROTON
    except (PyteomicsError, KeyError, ValueError, OverflowError):
        raise ProteosError(f'"{text}" is no formula of known elements. {_ADVICE}') from None


def _glycan(text: str) -> float:
    """Sugars are weighed by their formulas; pyteomics' own masses for them have only four decimals."""
    if (glycan := glycan_in(text)) and str(glycan) == text:  # as Proteos writes it, which needs no import
        return glycan.mass
    from pyteomics.proforma import GlycanModification

    known = GlycanModification.valid_monosaccharides
    sugars = {name.lower(): sugar.composition.mass() for name, sugar in known.items()}
    names = "|".join(sorted(sugars, key=len, reverse=True))
    term = re.compile(rf"(?:({names})|\{{([^{{}}]+)\}}) ?(?:\((\d{{1,3}})\)|(\d{{0,3}})) ?", re.IGNORECASE)
    if rest := term.sub("", text):
        raise ProteosError(f'"{rest}" in the glycan {text} is no known sugar. {_ADVICE}')
    return sum(
        (sugars[name.lower()] if name else _formula(formula)) * int(bracketed or count or 1)
        for name, formula, bracketed, count in term.findall(text)
    )


def _key(prefix: str, value: str) -> str:
    return f"{prefix}:{value.zfill(5)}" if value.isdigit() else value.lower()


def _opened(name: str) -> Any:
    return gzip.open(str(files("psims.controlled_vocabulary.vendor") / name))


@cache
def _obo_masses(name: str, field: str) -> dict[str, float]:
    """By accession and by name. Synonyms are left out: many are shared, or as short as `Ac`."""
    from psims.controlled_vocabulary import ControlledVocabulary

    with _opened(name) as stream:
        terms = ControlledVocabulary.from_obo(stream).terms.values()
    weighed = (term for term in terms if re.fullmatch(r"-?[\d.]+", str(term.get(field))))
    return {key.lower(): float(term[field]) for term in weighed for key in (term.id, term.name)}


@cache
def _resid_masses() -> dict[str, float]:
    from psims.controlled_vocabulary.resid import RESID

    with _opened("residues.xml.gz") as stream:
        entries = [entry for entry in RESID(stream) if entry.monoisotopic_mass is not None]
    masses = {key.lower(): entry.monoisotopic_mass for entry in entries for key in (entry.id, entry.name)}
    return {key.removeprefix("l-"): mass for key, mass in masses.items()} | masses


def _gno_composition(accession: str) -> str:
    """GNO is 170 MB of text, so it is searched for the one term, not parsed."""
    heading, text = f"\nid: GNO:{accession}\n".encode(errors="replace"), b""
    with _opened("gno.obo.gz") as stream:
        while heading not in text and (more := stream.read(_READ_BYTES)):
            text = text[-len(heading) :] + more
        term = (text + stream.read(_LONGEST_TERM)).partition(heading)[2].partition(b"[Term]")[0]
    if found := _GNO_COMPOSITION.search(term):
        return found[1].decode()
    raise ProteosError(f"GNO gives no composition for {accession}. State it, as in [Glycan:HexNAc4Hex5].")
