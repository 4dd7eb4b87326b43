"""Sequence tags: short runs of residues read straight from a spectrum."""
