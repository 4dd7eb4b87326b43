"""Digests that were not reduced. `engines/links` finds their linked peptides, and here those speak of the bonds."""
