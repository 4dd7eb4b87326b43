"""Explaining masses by the fragments of a known protein."""
