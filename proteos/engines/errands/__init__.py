"""Whole runs on a cluster's workers. Each works in a scratch database, and the command appends the new rows."""
