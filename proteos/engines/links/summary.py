"""What `crosslinks` found, in a chemist's words."""

from __future__ import annotations

import re
from collections import Counter

from proteos import feedback
from proteos.chem.modifications import parse_rule
from proteos.engines.links.settings import CrosslinkSettings
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements

_WORTH_STATING, _FEWEST_TO_STATE = 0.05, 3  # the share of the peptides, and their number, that bear a modification
_SHOW_REACTION = 3  # loops and dead ends; a wrong linker gives one or two by chance


def summarise(
    db: Database, analysis: Analysis, settings: CrosslinkSettings, n_spectra: int, *, is_explained: bool
) -> Summary:
    """`is_explained` if a warning has said already why links may be missing."""
    sql, key = read_statements(__file__, "summary"), {"analysis": analysis.analysis_id}
    counts = db.rows(sql["counts"], key)
    n_loops, n_dead_ends = db.rows(sql["single"], key)[0]
    summary: Summary = [
        Table(("", "within a protein", "between proteins"), counts, f"Cross-links of {settings.linker} at 1% FDR"),
        f"The {counted(n_spectra, 'spectrum', 'spectra')} also gave {counted(n_loops, 'loop')} and "
        f"{counted(n_dead_ends, 'dead end')}.",
    ]
    if not any(counts[0][1:]) and not is_explained:
        cause = (
            "The linker has reacted, so the sample may need enriching, or a method that selects charges above 2."
            if n_loops + n_dead_ends >= _SHOW_REACTION
            else f"Likely causes: a linker other than {settings.linker}, an enzyme other than {settings.enzyme}, or "
            "proteins that the FASTA file lacks."
        )
        feedback.warn(f"No cross-link was found. {cause}")
    peptides = [text for (text,) in db.rows(sql["peptides"], key)]
    stated = {parse_rule(rule).name for rule in (*settings.fixed_mod, *settings.variable_mod)}
    names = Counter(name for text in peptides for name in set(re.findall(r"\[([^][]+)\]", text)) - stated)
    least = max(_WORTH_STATING * len(peptides), _FEWEST_TO_STATE)
    for name, count in sorted(names.items()):
        if count >= least:
            summary.append(f"{count:,} of their peptides carry {name}. Stating it with --variable-mod may find more.")
    return summary
