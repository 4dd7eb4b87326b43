"""The command that locates disulfide bonds."""

from __future__ import annotations

import typer

app = typer.Typer()
