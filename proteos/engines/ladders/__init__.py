"""Ladders of ions with a common end, and the piece of the protein behind each spectrum."""
