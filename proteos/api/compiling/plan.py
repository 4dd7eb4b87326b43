"""Which examples compile what. A step is a function of examples.py, or else a demo."""

from __future__ import annotations

from proteos.api.demo.command import DENOVO, JOBS, STUDIES

# The steps of a chain share much of their code, so one process takes them in turn. Chains start in the order given.
# A step that needs a kernel which another process is compiling waits for it.
Chain = tuple[str, ...]

FOR_PEPTIDES: tuple[Chain, ...] = (
    ("closed_candidates", "open_candidates"),
    ("tags", "closed_search", "open_search"),
    ("deconvolution", "tag_criteria", "fragment_criteria"),
)
EVERYTHING: tuple[Chain, ...] = (
    *FOR_PEPTIDES,
    ("readers",),
    *((job,) for job in JOBS if job != "peptides"),
    ("peptides", *STUDIES),
    (DENOVO,),
    ("other_options",),
)
