"""Linked peptides, whether a disulfide bond or a reagent joins them.

A *product* is one molecule of a digest: one, two or three peptides, with the links that hold them together. A *site* is
a residue that the linker could take. A *cap* is what a site carries in place of a link: a reagent whose other end found
no partner, or the alkyl group on a cysteine. A product's *linkage* says which sites are linked, and which are capped.
"""
