"""What files say about the instrument, in the database's words."""

from __future__ import annotations

import re

from proteos.etl.spectrum import activation_named

_ANALYZERS = {
    "orbitrap": "orbitrap", "cyclotron": "fticr", "icr": "fticr", "ftms": "orbitrap", "astral": "tof",
    "asymmetric track": "tof", "astms": "tof", "flight": "tof", "tof": "tof", "trap": "ion-trap", "itms": "ion-trap",
}  # fmt: skip


def analyzer_named(name: str) -> str | None:
    return next((analyzer for word, analyzer in _ANALYZERS.items() if word in name.lower()), None)


def scan_analyzer(configured: str | None, filter_line: str) -> str | None:
    """A Thermo filter line names the scan's own analyzer, while converters often list one for the whole run."""
    own = analyzer_named(filter_line.partition(" ")[0])
    return configured if own is None or (own, configured) == ("orbitrap", "fticr") else own


def combined_activation(names: set[str], filter_line: str) -> str | None:
    """One name for all that was done to the precursor. The filter line knows of supplemental activation."""
    in_filter = re.findall(r"@([a-z]+)", re.split(r"\s(?=[\d.]+@)", filter_line)[-1])
    names = set(filter(None, map(activation_named, in_filter))) or names
    if "ETD" in names and names & {"HCD", "CID"}:
        return "EThcD" if "HCD" in names else "ETciD"
    return next(
        (name for name in ("EThcD", "ETciD", "ETD", "ECD", "UVPD", "IRMPD", "HCD", "CID") if name in names), None
    )
