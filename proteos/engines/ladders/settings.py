"""The options of `ladders`."""

from __future__ import annotations

from functools import partial

from proteos.engines.annotation.settings import ProteinSettings, molecules
from proteos.engines.settings import Words
from proteos.options import option

USUAL_MIN_SIZE = 5  # ions in a ladder, as in the paper


class LadderSettings(ProteinSettings):
    min_size: int = option("The fewest ions in a ladder.", default=USUAL_MIN_SIZE, within=(2, 1000))
    gains: Words = option(
        "What a fragment may gain. Default: none.", default=(), metavar="H2O,NH3", parse=partial(molecules, what="gain")
    )

    @property
    def neutral_changes(self) -> tuple[str, ...]:
        from proteos.engines.annotation.losses import gains

        return super().neutral_changes + gains(self.gains)
