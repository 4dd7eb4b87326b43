"""Each command with all of its options. Its docstring is its help."""
