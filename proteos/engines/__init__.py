"""The analyses. Each reads tables and writes tables."""
