"""Batches on Dask workers. They need Proteos installed, but no shared disk."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from proteos import feedback
from proteos.errors import ProteosError
from proteos.version import __version__

try:
    import distributed
except ImportError:
    raise ProteosError('--cluster needs Dask. In the Proteos folder, run: pip install ".[cluster]"') from None

_CONNECT_SECONDS = 10


class _Shared(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin to each worker once, and to any worker that joins or restarts later."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(module: str, function_name: str, name: str, batch: Any) -> Any:
    """The function goes by name: a kernel sent by value would be compiled anew on every worker."""
    function = getattr(import_module(module), function_name)
    return function(distributed.get_worker().plugins[name].value, batch)


@contextmanager
def dask_launcher(address: str, n_local_workers: int) -> Iterator[tuple[Any, int]]:
    """A launcher for `Workers`, and how many batches the cluster runs at once."""
    with ExitStack() as stack:
        target: Any = address
        if address.lower() == "local":
            target = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=n_local_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                    memory_limit=0, silence_logs=logging.ERROR,
                )
            )  # fmt: skip
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ProteosError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or give --cluster local."
            ) from error

        _check_workers(client)

        @contextmanager
        def launcher(function: Callable[[Any, Any], Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
            name = f"proteos-{uuid.uuid4().hex}"
            client.register_plugin(_Shared(shared), name=name)
            try:
                yield lambda batch: client.submit(
                    _call, function.__module__, function.__name__, name, batch, pure=False
                )
            finally:
                client.unregister_worker_plugin(name)

        try:
            yield launcher, max(sum(client.nthreads().values()), 1)
        except (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError) as error:
            raise ProteosError(
                f"The cluster at {address} lost its scheduler, or one batch killed several workers in turn. Nothing "
                "was stored. See the workers' logs; they may need more memory."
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
