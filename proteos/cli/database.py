"""Commands that describe and prune the database."""

from __future__ import annotations

import typer

app = typer.Typer()
