"""The model of a peptide: how tall each of its fragments is, and when it elutes."""
