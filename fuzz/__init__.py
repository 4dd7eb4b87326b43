"""Fuzzing of the readers: any bytes must give rows or a ProteosError."""
