"""N-glycopeptides: oxonium ions choose the spectra, Y ions give the peptide's mass, and a sequon gives the site."""
