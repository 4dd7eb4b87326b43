"""`compile`, and the same for a job's first run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from proteos import feedback
from proteos.api.compiling import plan, pool, records
from proteos.api.compiling.plan import Chain
from proteos.engines.running.workers import Resources
from proteos.errors import ProteosError
from proteos.feedback import Summary, counted

_WORKER_MEMORY = 700 << 20  # bytes, at its peak


def compile_all(threads: int | None = None, memory: str | None = None) -> tuple[Summary, pool.Outcome]:
    resources, cache = Resources(threads=threads, memory=memory), records.cache_folder()
    if cache is None:
        raise ProteosError(
            "Compiled code cannot be kept. Set NUMBA_CACHE_DIR to a folder that you can write in, and see that "
            "NUMBA_DISABLE_JIT is not set."
        )
    n_workers = _n_workers(plan.EVERYTHING, resources)
    with records.alone(cache):
        n_before = records.n_kept(cache)
        with pool.running(plan.EVERYTHING, n_workers, cache) as wait:
            feedback.note(f"Compiling every job in {counted(n_workers, 'process', 'processes')}.")
            outcome = wait()
        n_new = records.n_kept(cache) - n_before
    if outcome.errors:
        causes = (f"{step}: {error.strip().splitlines()[-1]}" for step, error in outcome.errors.items())
        raise ProteosError("\n  ".join(["Some examples failed. What they need is compiled when it is used:", *causes]))
    new = f"{n_new:,} compiled now" if n_new > 0 else "all were compiled already"
    return [f"{counted(len(outcome.kernels), 'kernel')} are ready for this computer; {new}."], outcome


def compile(threads: int | None = None, memory: str | None = None) -> None:
    """Compiles the code of every job for this computer, so that no later command has to."""
    compile_all(threads, memory)


@contextmanager
def ahead(chains: Sequence[Chain], resources: Resources) -> Iterator[Callable[[], None]]:
    """On a first run, compiles in the background. Call what it yields to wait for that, once the input is known good.

    Nothing depends on it: a kernel that is still missing is compiled when it is called.
    """
    cache = records.cache_folder()
    if cache is None or pool.is_worker() or _n_workers(_not_yet_run(chains, cache), resources) < 2:
        yield lambda: None
        return
    with ExitStack() as stack:
        stack.enter_context(records.alone(cache))
        chains = _not_yet_run(chains, cache)  # another process may have run them meanwhile
        n_workers = _n_workers(chains, resources)
        wait_for_workers = None
        if chains:
            with suppress(OSError):  # as where no process may be started
                wait_for_workers = stack.enter_context(pool.running(chains, n_workers, cache))

        def wait() -> None:
            nonlocal wait_for_workers
            if wait_for_workers:
                feedback.note(f"This is the job's first run, so its code is being compiled in {n_workers} processes.")
                wait_for_workers()
                wait_for_workers = None
            stack.close()

        yield wait


def is_compiled(chains: Sequence[Chain]) -> bool:
    cache = records.cache_folder()
    return cache is not None and not _not_yet_run(chains, cache)


def _not_yet_run(chains: Sequence[Chain], cache: Path) -> list[Chain]:
    left = (tuple(step for step in chain if not records.has_run(cache, step)) for chain in chains)
    return [chain for chain in left if chain]


def _n_workers(chains: Sequence[Chain], resources: Resources) -> int:
    return min(len(chains), resources.n_threads, max(resources.memory_bytes // _WORKER_MEMORY, 1))
