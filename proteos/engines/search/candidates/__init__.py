"""Peptides worth scoring: by the precursor's mass, by fragments, and by sequence tags."""
