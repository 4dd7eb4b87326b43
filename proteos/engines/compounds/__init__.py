"""Peptidic natural products and their variants (Vyatkin 2023, after Dereplicator and VarQuest)."""
