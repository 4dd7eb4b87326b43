"""What the readers of vendors' files share."""

from __future__ import annotations

from importlib.util import find_spec

from proteos.etl.formats import CONVERT
from proteos.etl.spectrum import Reading

OTHER_SCANS = "Other spectra skipped"


def require_library(reading: Reading, module: str, what: str) -> None:
    if find_spec(module) is None:
        raise reading.source.error(
            f"this is {what}, which needs the extra `vendor`. Install it with: pip install 'proteos[vendor]' (in a "
            f"clone: pip install '.[vendor]'). Thermo's library in it has a licence of its own. Or else: {CONVERT}."
        )
    if reading.holds_masses:
        raise reading.source.error(f"this is {what}, which holds m/z and not masses. Leave out --masses.")
