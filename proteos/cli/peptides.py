"""Commands that identify peptides and proteins."""

from __future__ import annotations

import typer

app = typer.Typer()
