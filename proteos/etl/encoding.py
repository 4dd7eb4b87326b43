"""The one place that tells how a user's text is encoded."""

from __future__ import annotations

# A few accents among numbers cannot tell one code page from another, so only the Western ones are offered.
_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # these spell every digit and line end with a zero byte
_ANY_MESS = 100.0  # the library's usual limit is made for prose, and turns down tables of numbers and SMILES


def encoding_of(content: bytes) -> str:
    """The name of a codec. What XML declares is not heeded: many a file that says ISO-8859-1 holds UTF-8."""
    from charset_normalizer import from_bytes  # most files are ASCII, and never need it

    is_wide = 0 in content
    offered = _NARROW + _WIDE if is_wide else _NARROW
    matches = from_bytes(content, cp_isolation=offered, threshold=_ANY_MESS, preemptive_behaviour=False)
    fitting = [match.encoding for match in matches]  # the most like prose first
    if not fitting or ("utf_8" in fitting and not is_wide):  # no other text is valid UTF-8 by chance
        return "utf_8"
    return fitting[0]


def decoded(content: bytes) -> str:
    """A whole file's text, without its byte-order mark."""
    return content.decode(encoding_of(content), "replace").removeprefix("\ufeff")
