"""Deconvolved spectra from TopFD, MS-Deconv and FLASHDeconv: a neutral mass, an intensity and a charge a line."""

from __future__ import annotations

from collections.abc import Iterator

from proteos.chem.masses import PROTON
from proteos.etl.readers.blocks import Block, blocks, ms2_only
from proteos.etl.spectrum import SEVERAL_PRECURSORS, Reading, Spectrum, activation_named
from proteos.etl.text import number, quoted, whole_number


def read(reading: Reading) -> Iterator[Spectrum]:
    if reading.masses not in (None, "neutral"):
        reading.warnings["--masses was not applied, since msalign always holds neutral masses."] = 0
    reading.masses = "neutral"
    for block in ms2_only(reading, blocks(reading)):
        fields = block.fields
        if ":" in fields.get("PRECURSOR_MASS", ""):
            reading.warnings[SEVERAL_PRECURSORS] += 1
        mass, mz, charge = (_first(reading, block, f"PRECURSOR_{key}") for key in ("MASS", "MZ", "CHARGE"))
        if mass and charge:  # the stated m/z may be the isolation window's, while the mass is monoisotopic
            mz = mass / abs(charge) + (PROTON if charge > 0 else -PROTON)
        time = number(fields.get("RETENTION_TIME", ""))
        if time is not None and "DECONVOLUTED_MASS_NUMBER" in fields:  # TopFD 1.8 added this, and went to minutes
            time *= 60
        scans = fields.get("SCANS", "").replace(",", " ").split()
        masses, intensities, charges = block.columns
        yield Spectrum(
            masses,
            intensities,
            peak_charges=charges,
            precursor_mz=mz,
            charges=(int(charge),),
            title=fields.get("TITLE") or None,
            scan=whole_number(scans[0]) if scans else None,
            rt_seconds=time,
            activation=activation_named(fields.get("ACTIVATION", "")),
        )


def _first(reading: Reading, block: Block, key: str) -> float:
    """The first of the values that colons separate; 0 if there is none."""
    stated = block.fields.get(key, "").partition(":")[0]
    value = number(stated or "0")
    if value is None:
        raise reading.source.error(f"this spectrum's {key}, {quoted(stated)}, is not a number.", block.line)
    return value
