"""The reader of each format of spectra."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from proteos.etl.readers import bruker, libraries, masslist, mgf, msalign, mzml, mzxml, pkl, thermo
from proteos.etl.spectrum import Reading, Spectrum

READERS: dict[str, Callable[[Reading], Iterator[Spectrum]]] = {
    "mgf": mgf.read,
    "msalign": msalign.read,
    "msp": libraries.read_msp,
    "massbank": libraries.read_massbank,
    "pkl": pkl.read_pkl,
    "dta": pkl.read_dta,
    "list": masslist.read,
    "mzml": mzml.read,
    "mzxml": mzxml.read,
    "thermo": thermo.read,
    "bruker": bruker.read,
}
