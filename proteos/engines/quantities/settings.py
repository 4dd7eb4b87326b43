"""The options of `quantify`."""

from __future__ import annotations

from dataclasses import dataclass

from proteos.errors import ProteosError, check_range

USUAL_FDR = 0.01  # what counts as identified


@dataclass(frozen=True)
class QuantifySettings:
    min_purity: float = 0.5  # below it, most of a spectrum's reporter ions are of other peptides
    normalise: bool = True
    transfer: bool = True

    def __post_init__(self) -> None:
        check_range("--min-purity", self.min_purity, 0, 1)
        for name in ("normalise", "transfer"):
            if not isinstance(getattr(self, name), bool):
                raise ProteosError(f"{name} must be True or False, not {getattr(self, name)!r}.")
