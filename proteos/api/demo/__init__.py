"""Simulated examples, one for each job."""
