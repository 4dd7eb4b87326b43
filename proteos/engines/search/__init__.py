"""Peptide search: from spectra and proteins to matches with q-values."""
