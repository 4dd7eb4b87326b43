"""Which examples compile what, and which of them can run at the same time."""

from __future__ import annotations

from typing import NamedTuple

from proteos.api.demo.command import JOBS, STUDIES


class Step(NamedTuple):
    """`name` is a function of examples.py, or else a demo. It starts once the steps that it `needs` have ended.

    `size` only paces the progress bar, which moves by one for each function that is compiled.
    """

    name: str
    size: int
    needs: tuple[str, ...] = ()


# The steps of a chain share much of their code, so one process takes them in turn. A step needs only earlier chains.
Chain = tuple[Step, ...]

FOR_PEPTIDES: tuple[Chain, ...] = (
    (Step("closed_candidates", 110), Step("open_candidates", 40)),
    (
        Step("tags", 150),
        Step("closed_search", 80, ("closed_candidates",)),
        Step("open_search", 20, ("open_candidates",)),
    ),
    (Step("deconvolution", 35), Step("tag_criteria", 25, ("tags",)), Step("fragment_criteria", 35)),
)
_OF_PEPTIDES = tuple(step.name for chain in FOR_PEPTIDES for step in chain)
_OTHER_JOBS = tuple((Step(job, 150, ("readers",)),) for job in JOBS if job != "peptides")
EVERYTHING: tuple[Chain, ...] = (
    *FOR_PEPTIDES,
    (Step("readers", 40),),
    *_OTHER_JOBS,
    (Step("other_options", 100, (*_OF_PEPTIDES, *(chain[0].name for chain in _OTHER_JOBS))),),
    tuple(Step(demo, 30, _OF_PEPTIDES) for demo in ("peptides", *STUDIES)),
)
