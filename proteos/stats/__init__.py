"""Criteria tables, null models, rescoring and q-values."""
