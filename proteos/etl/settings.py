"""The options of loading. They concern spectra alone, and None leaves the matter to the file."""

from __future__ import annotations

from proteos.chem.activations import ACTIVATION_IONS
from proteos.errors import choice
from proteos.options import Options, option


def instrument_name(given: object) -> str | None:
    from proteos.etl.text import storable

    return storable(str(given)).strip() or None


def _kind_of_masses(given: str) -> str:
    from proteos.etl.spectrum import MASS_KINDS

    return choice("kind of masses", given, MASS_KINDS)


class Acquisition(Options):
    """How the spectra were measured."""

    instrument: str | None = option(
        "ion-trap, qtof, orbitrap-hcd, or a name of yours to calibrate. Default: told from the file.",
        default=None,
        metavar="NAME",
        parse=instrument_name,
    )
    activation: str | None = option(
        f"Replaces what the file says: {', '.join(ACTIVATION_IONS)}.",
        default=None,
        metavar="NAME",
        choices=ACTIVATION_IONS,
    )


class IngestSettings(Acquisition):
    masses: str | None = option(
        "What the peaks are: m/z, or deconvolved neutral or [M+H]+ masses.",
        default=None,
        metavar="mz|neutral|mh",
        parse=_kind_of_masses,
    )
