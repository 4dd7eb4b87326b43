"""What commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from proteos.engines.running.workers import Resources
from proteos.feedback import Summary
from proteos.options import OptionalPath, Options, as_path, option, options_of
from proteos.schema.runs import RunChoice

if TYPE_CHECKING:
    from proteos.engines.running.job import Job

_Part = TypeVar("_Part", bound=Options)

RUN_HELP = "A run's id or name; repeat it for several."


class Command(Options):
    """All the options of one command. It knows which of them the user gave."""

    def __post_init__(self) -> None:
        vars(self)["_given"] = {name for name, value in vars(self).items() if value is not None}
        super().__post_init__()

    def given(self, kind: type[Options]) -> dict[str, Any]:
        """Those options of `kind` that the user gave, even if they equal the default."""
        return {name: getattr(self, name) for name in options_of(kind) if name in vars(self)["_given"]}

    def part(self, kind: type[_Part]) -> _Part:
        return kind(**self.given(kind))


class FromFile(Options):
    settings: OptionalPath = option(
        "A TOML file of options, as `proteos settings` writes it.", default=None, metavar="FILE", parse=as_path
    )


class RunOptions(Options):
    run: RunChoice = option(f"{RUN_HELP} Default: all.", default=None, metavar="RUN")


class OnRuns(RunOptions, Resources, FromFile):
    """The options of every analysis of loaded runs."""


class Engine(Command, OnRuns):
    """A command that is one engine's work on the chosen runs."""

    def work(self, job: Job) -> Summary:
        raise NotImplementedError
