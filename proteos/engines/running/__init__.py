"""Where work runs: on threads, or on Dask. Nothing outside this folder knows which."""
