"""How well a peptide explains a spectrum: a prescore that sifts, and the full score."""
