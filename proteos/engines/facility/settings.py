"""The option that names a file of instruments."""

from __future__ import annotations

import os
from pathlib import Path

from proteos.options import OptionalPath, Options, as_path, option

VARIABLE = "PROTEOS_INSTRUMENT_FILE"
NO_FILE = "none"


class FacilitySettings(Options):
    instrument_file: OptionalPath = option(
        f"A file of calibrations and run quality that studies share, or {NO_FILE}. Default: ${VARIABLE}.",
        default=None,
        metavar="FILE",
        parse=as_path,
        is_input=True,
    )

    @property
    def shared_file(self) -> Path | None:
        path = self.instrument_file or as_path(os.environ.get(VARIABLE, "").strip() or NO_FILE)
        return None if str(path).lower() == NO_FILE else path
