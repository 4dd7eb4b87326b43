"""An option is declared once, as a field of a frozen dataclass:

    class TagSettings(Options):
        length: int = option("Residues in a tag.", default=5, within=(2, 12))

The flag `--length` and its help, the keyword in Python and the key of a settings file are all made from that line.
`proteos --help` imports every such class, so their modules import nothing heavy at the top.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, cached_property
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform, get_args, get_origin

from proteos.errors import ProteosError, check_range, choice, whole

_Given = TypeVar("_Given")
_Value = TypeVar("_Value")


class Parsed(Generic[_Given, _Value]):
    """The type of an option that is given as one thing and kept as another, such as "20ppm" and a `Tolerance`."""

    if TYPE_CHECKING:  # type checkers take a field's two types from these methods

        def __get__(self, instance: object, owner: object) -> _Value: ...
        def __set__(self, instance: object, value: _Given) -> None: ...


PathLike = str | os.PathLike[str]
Files = PathLike | Iterable[PathLike]
OptionalPath = Parsed[PathLike | None, Path | None]


@dataclass(frozen=True, kw_only=True)
class Option:
    """What `option` was told, with the name and type of its field."""

    help: str
    default: Any
    metavar: str
    within: tuple[float, float] | None
    choices: Collection[str]
    parse: Callable[[Any], Any] | None
    is_input: bool
    is_argument: bool
    is_positional: bool
    short: str
    name: str = ""
    type: Any = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @cached_property
    def types(self) -> set[Any]:
        """What may be given, apart from None."""
        members = (self.type,) if get_origin(self.type) is Sequence else get_args(self.type) or (self.type,)
        return {get_origin(each) or each for each in members} - {NoneType}

    @property
    def takes_several(self) -> bool:
        return bool(self.types & {Sequence, Iterable, Mapping})

    @property
    def described(self) -> str:
        """The help. It ends with the default, unless it speaks of that itself."""
        if self.default in (MISSING, None, ()) or self.default is False:
            return self.help
        text = self.help if "{default}" in self.help else f"{self.help} Default: {{default}}."
        return text.format(default=_as_typed(self.default)).strip()

    def checked(self, given: Any) -> Any:
        """The value to keep. None stands for the default."""
        if given is None and self.default is MISSING:
            raise ProteosError(f"{self.metavar if self.is_argument else self.flag} is missing. {self.help}")
        value = self.default if given is None else plain(given)
        if value is None:
            return None
        if self.types == {bool} and value not in (True, False):
            raise ProteosError(f"{self.name} must be True or False, not {value!r}.")
        if self.within and self.types == {int}:
            return whole(self.name, value, *map(int, self.within))
        if self.within:
            check_range(self.flag, value, *self.within)
        if self.choices:
            return choice(self.name, value, self.choices)
        if self.parse:
            return self.parse(value)
        return str(value) if self.types == {str} else value


def option(
    help: str,
    *,
    default: Any = MISSING,
    metavar: str = "",
    within: tuple[float, float] | None = None,
    choices: Collection[str] = (),
    parse: Callable[[Any], Any] | None = None,
    is_input: bool = False,
    is_argument: bool = False,
    kw_only: bool = True,
    short: str = "",
) -> Any:
    """A field of `Options`. One without a default is required.

    `parse` checks a value and gives its standard form, which it must accept too. `is_input` marks a file to read, which
    a settings file names from its own folder. `is_argument` leaves out the flag on the command line, and
    `kw_only=False` lets Python leave out the keyword.
    """
    declared = Option(
        help=help,
        default=default,
        metavar=metavar or "|".join(choices) or "N",
        within=within,
        choices=choices,
        parse=parse,
        is_input=is_input,
        is_argument=is_argument,
        is_positional=not kw_only,
        short=short,
    )
    # The default is filled in after construction, so that a value that equals it still counts as given.
    return field(default=None, kw_only=kw_only, metadata={"option": declared})


# Type checkers are not told that it is frozen, as mypy would then mistake the type of an inherited `Parsed` field.
@dataclass_transform(kw_only_default=True, field_specifiers=(option,))
class Options:
    """Each subclass is a frozen dataclass, whose options are checked as it is made."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for name, each in options_of(type(self)).items():
            object.__setattr__(self, name, each.checked(getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Refuses options that do not go together."""


def options_of(kind: type) -> dict[str, Option]:
    """By name, as the help lists them: the positional ones, then the class's own, then those of each of its bases."""
    found: dict[str, Option] = {}
    for base in kind.__mro__:
        for each in _own_options(base):
            found.setdefault(each.name, each)
    return dict(sorted(found.items(), key=lambda item: not item[1].is_positional))


@cache
def _own_options(kind: Any) -> list[Option]:
    hints = inspect.get_annotations(kind, eval_str=True)
    own = [each for each in fields(kind) if each.name in hints] if hints else []
    return [replace(each.metadata["option"], name=each.name, type=_given_type(hints[each.name])) for each in own]


def _given_type(hint: Any) -> Any:
    return get_args(hint)[0] if get_origin(hint) is Parsed else hint


def _as_typed(default: Any) -> str:
    if default is True:
        return "yes"
    if isinstance(default, float):
        return f"{default:g}"
    return ", ".join(default) if isinstance(default, tuple) else str(default)


def plain(value: Any) -> Any:
    """An id or a column taken from one of our frames is numpy's or pandas's, not an int or a list."""
    return value.tolist() if hasattr(value, "tolist") else value


def as_path(given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise ProteosError(f"{given!r} is not the name of a file.")
    return Path(given).expanduser()


def as_paths(given: Any) -> tuple[Path, ...]:
    """One file, or any lists of them."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (as_path(given),)
    return tuple(path for each in given for path in as_paths(each))
