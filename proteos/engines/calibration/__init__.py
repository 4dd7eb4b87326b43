"""What an instrument's spectra look like, learned from trusted identifications."""
