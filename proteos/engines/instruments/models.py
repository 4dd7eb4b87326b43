"""The preset that an instrument's model calls for."""

from __future__ import annotations

import re

# The first line that fits counts. A hybrid measures fragments in either of its analyzers, so its name tells nothing.
_MODELS = (
    (None, r"astral|tribrid|fusion|lumos|eclipse|ascend|i[dq]-x|elite"),
    (None, r"(ltq|velos).*(orbitrap|ft)|orbitrap.*(ltq|velos)"),
    ("orbitrap-hcd", r"exactive|exploris|excedion|solarix|scimax|\bapex|ft-?icr"),
    ("qtof", r"tof|qstar|maxis|impact|\bcompact|synapt|xevo (g\d|mrt)|\bvion|select series|x500|lcms-90\d0"),
    ("ion-trap", r"ltq|lcq|lxq|velos|amazon|\bhct|esquire|stellar|q ?trap|ion trap|msd trap"),
)


def kind_of_model(model: str | None) -> str | None:
    return next((kind for kind, pattern in _MODELS if re.search(pattern, model or "", re.IGNORECASE)), None)
