"""Precursors as the MS1 scans show them: monoisotopic m/z, charge, purity, and what was isolated with them."""
