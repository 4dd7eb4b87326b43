"""Protein inference: from peptides and tags to ranked groups of homologs."""
