"""Compiling kernels side by side. Worker processes run tiny examples, and so meet the types that real data has."""
