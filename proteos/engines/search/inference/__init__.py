"""What kind of experiment a run is, where the user has not said: hypotheses, weighed on a sample of spectra."""
