"""The options of `calibrate`."""

from __future__ import annotations

from proteos.engines.settings import (
    tag_model,
)
from proteos.errors import ProteosError, choice
from proteos.etl.settings import instrument_name
from proteos.options import OptionalPath, Options, as_path, option


def _instrument(given: object) -> str:
    from proteos.engines.instruments.instrument import KINDS

    name = instrument_name(given)
    if not name:
        raise ProteosError("Name the instrument with --instrument, such as --instrument our-qtof.")
    return name.lower() if name.lower() in KINDS else name


def _preset(given: str) -> str:
    from proteos.engines.instruments.instrument import KINDS

    return choice("preset", given, KINDS)


class CalibrateSettings(Options):
    """With only `save` or `show_criteria`, a calibration that exists is left as it is."""

    instrument: str = option(
        "The name to store it under. Its runs use it from then on.", metavar="NAME", parse=_instrument, kw_only=False
    )
    like: str | None = option(
        "Start from ion-trap, qtof or orbitrap-hcd. Default: told from the run.",
        default=None,
        metavar="PRESET",
        parse=_preset,
    )
    ids: OptionalPath = option(
        "One run's identifications: TSV, mzIdentML or pepXML. Default: a quick search's.",
        default=None,
        metavar="FILE",
        parse=as_path,
        is_input=True,
    )
    criteria: str | None = option(
        "The model that its tags are read with. Default: full.", default=None, metavar="full|classic", parse=tag_model
    )
    save: OptionalPath = option(
        "Write it to a file. Alone, this writes the stored one as it is.", default=None, metavar="FILE", parse=as_path
    )
    load: OptionalPath = option(
        "Take it from a saved file instead of learning.", default=None, metavar="FILE", parse=as_path, is_input=True
    )
    restart: bool = option("Forget what it has learned, and start from the preset. Default: add to it.", default=False)
    show_criteria: bool = option(
        "Print the criteria too. Alone, this prints the stored ones as they are.", default=False
    )

    def check(self) -> None:
        from proteos.engines.instruments.files import load

        if self.load and (self.ids or self.like or self.restart):
            raise ProteosError("--load takes a finished calibration, so leave out --ids, --like and --restart.")
        if self.save and self.save.is_file():
            try:
                load(self.save, quietly=True)
            except ProteosError:
                raise ProteosError(f"{self.save} exists and is not a calibration. Name another file.") from None

    @property
    def only_reads(self) -> bool:
        asks_for_change = self.ids or self.like or self.criteria or self.load or self.restart
        return bool(self.save or self.show_criteria) and not asks_for_change
