"""Comet and X!Tandem on the closed search's terms, where they are installed (Debian: comet-ms, tandem-mass)."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from proteos.chem.tolerance import Tolerance


def peer_times(mgf: Path, fasta: Path, precursor: Tolerance, fragment: Tolerance) -> Iterator[tuple[str, float]]:
    """For a precursor tolerance in ppm and a fragment tolerance in daltons. They write beside `mgf`."""
    for name, program, set_up in (("X!Tandem", "tandem", _tandem), ("Comet", "comet-ms", _comet)):
        if shutil.which(program):
            arguments = set_up(mgf, fasta, precursor.ppm, fragment.da)
            start = time.perf_counter()
            subprocess.run([program, arguments], cwd=mgf.parent, check=True, capture_output=True, input=b"")
            yield name, time.perf_counter() - start


def _comet(mgf: Path, fasta: Path, ppm: float, da: float) -> str:
    subprocess.run(["comet-ms", "-p"], cwd=mgf.parent, capture_output=True)
    ours = {
        "database_name": fasta, "num_threads": os.cpu_count(), "decoy_search": 1, "isotope_error": 1,
        "peptide_mass_units": 2, "peptide_mass_tolerance": ppm, "fragment_bin_tol": da, "fragment_bin_offset": 0,
        "theoretical_fragment_ions": 0, "peptide_length_range": "6 50", "num_output_lines": 1,
        "output_pepxmlfile": 0, "output_txtfile": 1,
    }  # fmt: skip
    lines = [(line.split(" =")[0], line) for line in mgf.with_name("comet.params.new").read_text().splitlines()]
    mgf.with_name("comet.params").write_text(
        "".join(f"{key} = {ours[key]}\n" if key in ours else f"{line}\n" for key, line in lines)
    )
    return mgf.name


def _tandem(mgf: Path, fasta: Path, ppm: float, da: float) -> str:
    parent, fragment = "parent monoisotopic mass", "fragment monoisotopic mass error"
    sections = {
        "list path": {"taxonomy information": "species.xml"},
        "spectrum": {
            "path": mgf.name, "threads": os.cpu_count(), "total peaks": 100, "dynamic range": 100,
            "fragment mass type": "monoisotopic", fragment: da, f"{fragment} units": "Daltons",
            f"{parent} error minus": ppm, f"{parent} error plus": ppm, f"{parent} error units": "ppm",
            f"{parent} isotope error": "yes", "use noise suppression": "no", "minimum peaks": 6,
        },
        "protein": {"taxon": "sample", "cleavage site": "[KR]|{P}", "quick acetyl": "no", "quick pyrolidone": "no"},
        "residue": {"modification mass": "57.021464@C", "potential modification mass": "15.994915@M"},
        "scoring": {"b ions": "yes", "y ions": "yes", "include reverse": "yes", "maximum missed cleavage sites": 2},
        "output": {"path": "found.xml", "path hashing": "no", "results": "all", "proteins": "yes"},
    }  # fmt: skip
    notes = (
        f'<note type="input" label="{section}, {label}">{escape(str(value))}</note>'
        for section, values in sections.items()
        for label, value in values.items()
    )
    mgf.with_name("asked.xml").write_text(f"<bioml>{''.join(notes)}</bioml>")
    species = f'<taxon label="sample"><file format="peptide" URL={quoteattr(str(fasta))}/></taxon>'
    mgf.with_name("species.xml").write_text(f"<bioml>{species}</bioml>")
    return "asked.xml"
