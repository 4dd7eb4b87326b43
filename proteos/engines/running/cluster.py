"""A Dask cluster. It places, retries and spills the tasks; its workers need Proteos installed, but no shared disk."""

from __future__ import annotations

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from proteos import feedback
from proteos.drafts import draft_folder
from proteos.errors import ProteosError
from proteos.version import __version__

try:
    import dask
    import distributed
except ImportError:
    raise ProteosError('--cluster needs Dask. In the Proteos folder, run: pip install ".[cluster]"') from None

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2.0  # between looks at whether any worker is left
_SECONDS_WITHOUT_WORKERS = 60.0  # long enough for Dask to restart one
_GO_ON = "What had ended is kept, so repeat the command to go on."

# A local scheduler lives in the command's process. It need not watch itself for a dashboard that it does not have.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "500ms",
}


class _Whole:
    """Keeps Dask from looking inside a value, and from taking its tuples for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    @property
    def n_workers(self) -> int:
        return len(self._client.nthreads())

    @property
    def n_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def start(self, function: Callable[..., Any], shared: Any) -> Callable[..., Any]:
        """A way to submit `function(shared, *arguments)`. `shared` travels once, as a task that Dask can repeat."""
        sent = self._submit(pickle.loads, pickle.dumps(_Whole(shared), pickle.HIGHEST_PROTOCOL))
        name = (function.__module__, function.__name__)
        return lambda own, *futures: self._submit(_call, *name, sent, _Whole(own), *futures)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            return self._client.submit(function, *arguments, pure=False)

    def result(self, future: Any) -> Any:
        """Dask itself would wait for ever once the last worker has died."""
        last_seen = time.monotonic()
        while True:
            try:
                return future.result(_LOOK_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
            if self.n_workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                raise ProteosError(f"The cluster at {self._address} has lost all of its workers. {_GO_ON}")


def _call(module: str, name: str, shared: _Whole, own: _Whole, *results: Any) -> Any:
    """The function goes by name: a kernel sent by value would be compiled anew on every worker."""
    return getattr(import_module(module), name)(shared.value, own.value, *results)


@contextmanager
def connect_to(address: str, n_local_workers: int, memory_bytes: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        target: Any = address
        if address.lower() == "local":
            stack.enter_context(dask.config.set(_UNWATCHED))
            # A task keeps to `memory_bytes` by itself. Dask spills the results that wait beside it.
            target = distributed.LocalCluster(
                n_workers=n_local_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                memory_limit=2 * memory_bytes, silence_logs=logging.ERROR,
                local_directory=str(stack.enter_context(draft_folder())),
            )  # fmt: skip
            stack.enter_context(target)
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ProteosError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or give --cluster local."
            ) from error
        _check_workers(client)
        try:
            yield Cluster(client, address)
        except (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError) as error:
            raise ProteosError(
                f"The cluster at {address} lost its scheduler, or one task killed several workers in turn. See the "
                f"workers' logs; they may need more memory. {_GO_ON}"
            ) from error


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        feedback.note("The scheduler has no workers yet. Waiting for one; start it with `dask worker ADDRESS`.")
        client.wait_for_workers(1)
    # A lambda travels whole, so it runs even where Proteos is missing.
    versions = client.run(lambda: __import__("proteos").__version__, on_error="return")
    for worker, version in versions.items():
        if version != __version__:
            has = f"Proteos {version}" if isinstance(version, str) else "no Proteos"
            raise ProteosError(f"The worker at {worker} has {has}. Install Proteos {__version__} on every worker.")
