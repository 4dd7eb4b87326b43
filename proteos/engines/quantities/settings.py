"""The options of `quantify`."""

from __future__ import annotations

from proteos.options import Options, option


class QuantifySettings(Options):
    min_purity: float = option(
        "Reporter ions count if the precursor fills this much of its window.",
        default=0.5,  # below it, most of a spectrum's reporter ions are of other peptides
        metavar="SHARE",
        within=(0, 1),
    )
    decompress: bool = option("Subtract what co-isolated peptides add to the reporter ions.", default=True)
    razor: bool = option("Give a shared peptide to the protein group with the most peptides.", default=False)
    normalise: bool = option("Even out how much of each sample was loaded.", default=True)
    transfer: bool = option("Match between runs: seek in MS1 scans what other runs identified.", default=True)
