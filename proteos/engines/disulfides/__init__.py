"""Fragments of chains that disulfide bonds hold together, and where those bonds lie."""
