"""A table's filter, from what a reader types to a condition in SQL."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from proteos.errors import ProteosError
from proteos.viewer.reading import quoted

NAMES = "of_names"  # a hidden column that lists what else a row is called, in lower case
_AS_TYPED = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "–": "-"})
_BETWEEN_PARTS = re.compile(r"(?<!\d),|,(?!\d)|;|&&|\sand\s(?=[^,;]*[<>=])", re.IGNORECASE)
_COMPARISON = re.compile(r"(.*?)\s*(<=|=<|>=|=>|!=|<>|==|<|>|=)\s*(.*)")
_OPERATORS = {"=<": "<=", "=>": ">=", "<>": "!=", "==": "="}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"[0-9]{1,18}")
_ITEMS = r", |\|"  # what parts the items of a cell: "plain, co-isolated", "sp|P02769|ALBU_BOVIN"
_AS_STORED = {"yes": "true", "no": "false"}
_NUMBERED = ("spectrum_id", "scan")  # a bare number is sought in these


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    is_numeric: bool
    is_spare: bool = False


@dataclass
class Filter:
    """`is_raw` says that the table is a reader's own query, where a bare number is sought in every column."""

    headings: Sequence[Heading]
    is_raw: bool
    has_names: bool
    values: dict[str, Any] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)

    def condition(self, typed: str) -> str:
        """Of parts that are each a comparison, as in `score > 20`, or words that the row must hold."""
        tests = ["true"]
        for part in map(str.strip, _BETWEEN_PARTS.split(typed)):
            found = _COMPARISON.fullmatch(part.translate(_AS_TYPED))
            if found and not self._is_text(*found.groups()):
                tests.append(self._comparison(*found.groups()))
            else:
                tests += map(self._holds, part.split())
        return " AND ".join(tests)

    def is_exact(self) -> str:
        """Whether a word of the filter is one of a row's names."""
        return f"list_has_any({NAMES}, {self._bound(self.words)}::VARCHAR[])"

    def _is_text(self, left: str, operator: str, right: str) -> bool:
        """As Glu->pyro-Glu is, or a header's GN=ALB."""
        is_arrow = operator == ">" and left.endswith("-")
        return is_arrow or (operator == "=" and left in ("GN", "OS", "OX") and bool(right))

    def _comparison(self, left: str, operator: str, right: str) -> str:
        heading, operator = self._heading(left), _OPERATORS.get(operator, operator)
        column = quoted(heading.name)
        if heading.is_numeric:
            return f"{column} {operator} {self._bound(_number(right, heading))}"
        if operator not in ("=", "!="):
            raise ProteosError(f"{heading.text} holds no numbers, so compare it with = or !=.")
        text = right.strip("\"'").lower()
        choices = self._bound([text, _AS_STORED.get(text, text)] + ([""] if text == "no" else []))
        cell = f"lower(coalesce({column}::VARCHAR, ''))"
        is_equal = f"list_contains({choices}, {cell})"
        if text and not self.is_raw:
            is_equal = f"({is_equal} OR list_contains(regexp_split_to_array({cell}, '{_ITEMS}'), {self._bound(text)}))"
        return is_equal if operator == "=" else f"NOT {is_equal}"

    def _heading(self, typed: str) -> Heading:
        """By its heading or its name, or by the start of one if no other starts so."""
        key = _letters(typed)
        names = {
            each: [_letters(each.name), _letters(each.text.partition(" (")[0]), _letters(each.text)]
            for each in self.headings
        }
        fitting = [each for each in names if key in names[each]]
        fitting = fitting or [each for each in names if key and any(name.startswith(key) for name in names[each])]
        if len(fitting) == 1:
            return fitting[0]
        choices = ", ".join(each.text for each in fitting or self.headings)
        raise ProteosError(f'"{typed}" names no one column. Choose from: {choices}.')

    def _holds(self, word: str) -> str:
        self.words.append(word.lower())
        texts = [quoted(each.name) for each in self.headings if not each.is_numeric]
        texts += [f"array_to_string({NAMES}, ' ')"] if self.has_names else []
        ways = [f"contains(lower({text}::VARCHAR), {self._bound(word.lower())})" for text in texts]
        digits = word.replace(",", "") if _THOUSANDS.fullmatch(word) else word
        if _WHOLE_NUMBER.fullmatch(digits):
            keys = [each for each in self.headings if each.is_numeric and (self.is_raw or each.name in _NUMBERED)]
            ways += [f"{quoted(each.name)} = {self._bound(int(digits))}" for each in keys]
        return f"({' OR '.join(ways) or 'false'})"

    def _bound(self, value: object) -> str:
        key = f"filter_{len(self.values)}"
        self.values[key] = value
        return f"${key}"


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _number(typed: str, heading: Heading) -> float:
    """A comma parts thousands, as on the pages. Where it cannot, it is a decimal comma."""
    text = typed.removesuffix("%").strip()
    text = text.replace(",", "" if _THOUSANDS.fullmatch(text) else ".")
    if not _NUMBER.fullmatch(text):
        raise ProteosError(f'{heading.text} holds numbers, and "{typed}" is none. Put a comma between comparisons.')
    return float(text) / (100 if typed.endswith("%") else 1)
