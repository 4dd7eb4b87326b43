"""Rebuilds the weights that ship with Proteos: `python -m proteos.engines.fragments.training DATA`."""
