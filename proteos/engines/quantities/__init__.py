"""Quantities: reporter ions and MS1 areas, and from them proteins and sites by sample."""
