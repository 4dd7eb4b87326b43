"""Top-down search: which protein, which stretch of it and which changes each spectrum shows."""
