"""Commands that load and deconvolve spectra."""

from __future__ import annotations

import typer

app = typer.Typer()
