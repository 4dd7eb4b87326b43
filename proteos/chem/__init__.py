"""Masses, modifications, ions, isotopes and tolerances."""
