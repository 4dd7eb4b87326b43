"""The command that identifies natural products."""

from __future__ import annotations

import typer

app = typer.Typer()
