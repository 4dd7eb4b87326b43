"""Digests that were not reduced: which peptides each spectrum shows, and how their cysteines are joined.

A *product* is one molecule of the digest: one, two or three peptides, held together by S-S. Its *linkage* says which
cysteine is bonded to which, and which of the others are alkylated.
"""
