"""The few views that answer most questions, and the words that lead a user to them."""

from __future__ import annotations

from proteos.feedback import Summary, Table

FIRST_VIEWS = {
    "protein_table": "protein group, with its amount in each sample",
    "peptide_table": "form of a peptide, with its amount in each sample",
    "site_table": "modified site, with its probability and amounts",
    "match_table": "match of a peptide to a spectrum",
    "proteoform_table": "proteoform of a top-down search",
    "run_quality": "searched run, with its counts and mass errors",
}
_OF_OTHER_JOBS = ("map_table", "denovo_peptides", "crosslink_table", "disulfide_table", "compound_answers")

ADVICE = f"Most questions need only one of these: {', '.join(FIRST_VIEWS)}."


def introduction() -> Summary:
    return [
        Table(("view", "one row for each"), list(FIRST_VIEWS.items()), "The views that answer most questions"),
        f"For the other jobs: {', '.join(_OF_OTHER_JOBS)}.",
        'Ask as in `proteos sql "FROM protein_table"`. "DESCRIBE protein_table" lists its columns.',
    ]
