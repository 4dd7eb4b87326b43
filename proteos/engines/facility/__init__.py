"""One file of instruments for many studies: their calibrations, and the quality of their runs."""
