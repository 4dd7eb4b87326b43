"""Checked by mypy, and never run. An `ignore` that mypy does not need is an error, so each marks a mistake it finds."""

from pathlib import Path
from typing import assert_type

import proteos

project = proteos.open()
project.identify("a.mgf", fasta="a.fasta", fragment_tol="0.02Da", threads=2, settings="ours.toml")
project.identify("a.mgf", "b.mgf", Path("c.mgf"), fasta="a.fasta")
project.search("a.fasta", variable_mod=["Phospho@STY"], run=[1, "b"])
project.annotate(Path("a.fasta"), ions="b,y", scans="1-5", tol="5ppm")
assert_type(project.export("xlsx", "a.xlsx", force=True), Path)

project.search(mod="closed")  # type: ignore[call-arg]
project.search(top="3")  # type: ignore[arg-type]
project.identify(["a.mgf", "b.mgf"], fragment_tol=0.02)  # type: ignore[call-overload]
project.calibrate()  # type: ignore[call-arg]
proteos.Tagger("qtof", size=4)  # type: ignore[call-arg]
