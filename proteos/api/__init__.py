"""The Python API: one method for each command."""
