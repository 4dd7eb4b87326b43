"""What every engine is handed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from proteos import feedback
from proteos.engines.running.workers import Result, Shared, Workers
from proteos.etl.batches import IonBatch, PeakBatch
from proteos.schema.database import Database
from proteos.schema.runs import Run

_Spectra = TypeVar("_Spectra", PeakBatch, IonBatch)


@dataclass(frozen=True)
class Job:
    db: Database
    runs: list[Run]
    workers: Workers

    def map_spectra(
        self,
        task: str,
        function: Callable[[Shared, _Spectra], Result],
        shared: Shared,
        batches: Iterable[_Spectra],
        n_spectra: int,
    ) -> Iterator[Result]:
        """`Workers.map` under a progress bar."""
        sizes: list[int] = []

        def measured() -> Iterator[_Spectra]:
            for batch in batches:
                sizes.append(len(batch.offsets) - 1)
                yield batch

        with feedback.progress(task, n_spectra) as advance:
            for number, result in enumerate(self.workers.map(function, shared, measured())):
                yield result
                advance(sizes[number])
