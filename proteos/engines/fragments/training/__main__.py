"""DATA/training holds the spectra and times. No peptide of any DATA/*/*.labels.tsv is learned from."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from proteos.engines.fragments import intensities, network, retention
from proteos.engines.fragments.training import spectra, times
from proteos.engines.fragments.training.held_out import labelled_peptides

_EPOCHS = 8


def rebuild(data: Path) -> None:
    held_out = labelled_peptides(data)
    library = spectra.read_library(data / "training", held_out)
    network.save(spectra.train(library, _EPOCHS, np.random.default_rng(0)), intensities.WEIGHTS)
    print(f"intensities: learned from {len(library.source):,} spectra")
    measured = times.read_times(data / "training", held_out)
    network.save(times.train(measured, _EPOCHS, np.random.default_rng(0)), retention.WEIGHTS)
    print(f"retention: learned from {len(measured.source):,} times")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rebuild(Path(sys.argv[1]))
