"""Whole peptides from spectra alone, and proteins assembled from them."""
