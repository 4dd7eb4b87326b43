"""Commands that calibrate an instrument and read sequence tags."""

from __future__ import annotations

import typer

app = typer.Typer()
