"""`predict`: spectra and retention times of given peptides, or of a digest."""
