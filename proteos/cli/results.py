"""Commands that query and export results."""

from __future__ import annotations

import typer

app = typer.Typer()
