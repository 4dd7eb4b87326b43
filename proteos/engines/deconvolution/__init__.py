"""Peaks to neutral monoisotopic masses."""
