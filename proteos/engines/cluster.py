"""Batches on Dask workers. They need Proteos installed, but no shared disk."""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from proteos.errors import ProteosError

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

        @contextmanager
        def launcher(function: Callable[[Any, Any], Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
            name = f"proteos-{uuid.uuid4().hex}"
            client.register_plugin(_Shared(shared), name=name)
            try:
                yield lambda batch: client.submit(_call, function.__module__, function.__name__, name, batch, pure=False)
            finally:
                client.unregister_worker_plugin(name)

        yield launcher, max(sum(client.nthreads().values()), 1)
