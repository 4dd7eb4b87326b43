"""Batches on Dask workers. They need Proteos installed, but no shared disk."""

from __future__ import annotations

import io
import logging
import pickle
import time
import uuid
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from proteos import feedback
from proteos.drafts import draft_folder
from proteos.errors import ProteosError
from proteos.version import __version__

try:
    import distributed

    from proteos.engines.dispatch import Dispatcher
except ImportError:
    raise ProteosError('--cluster needs Dask. In the Proteos folder, run: pip install ".[cluster]"') from None

_CONNECT_SECONDS = 10
_TRIES = 4
_LARGE = 1 << 17  # bytes


class _Parcel(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin to each worker once, and to any worker that joins or restarts later."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _Courier:
    """Sends a large array once for as long as it lives, however many passes share it."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._arrays: dict[str, weakref.ref[Any]] = {}

    def close(self) -> None:
        self._recall(lambda _array: True)

    @contextmanager
    def launcher(self, function: Callable[[Any, Any], Any], shared: Any) -> Iterator[Callable[[Any], Any]]:
        self._recall(lambda array: array is None)
        name_of = self._name_of

        class Packer(pickle.Pickler):
            def persistent_id(self, value: object) -> str | None:
                return name_of(value)

        Packer(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(shared)
        name = self._send(packed.getvalue())
        try:
            yield partial(self._client.submit, _call, function.__module__, function.__name__, name, pure=False)
        finally:
            self._withdraw(name)

    def _name_of(self, value: object) -> str | None:
        if not isinstance(value, np.ndarray) or value.nbytes < _LARGE:
            return None
        name = next((name for name, array in self._arrays.items() if array() is value), None) or self._send(value)
        self._arrays[name] = weakref.ref(value)
        return name

    def _send(self, content: Any) -> str:
        name = f"proteos-{uuid.uuid4().hex}"
        for _ in range(_TRIES - 1):
            with suppress(OSError):  # a worker has died, and the scheduler has yet to notice
                self._client.register_plugin(_Parcel(content), name=name)
                return name
            time.sleep(0.5)
        self._client.register_plugin(_Parcel(content), name=name)
        return name

    def _withdraw(self, name: str) -> None:
        with suppress(OSError):  # a dead worker holds nothing
            self._client.unregister_worker_plugin(name)

    def _recall(self, is_done: Callable[[Any], bool]) -> None:
        for name in [name for name, array in self._arrays.items() if is_done(array())]:
            self._withdraw(name)
            del self._arrays[name]


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return distributed.get_worker().plugins[name].content


def _call(module: str, function_name: str, name: str, batch: Any) -> Any:
    """The function goes by name: a kernel sent by value would be compiled anew on every worker."""
    parcel = distributed.get_worker().plugins[name]
    if isinstance(packed := parcel.content, bytes):
        parcel.content = [_Unpacker(io.BytesIO(packed)).load()]
    return getattr(import_module(module), function_name)(parcel.content[0], batch)


@contextmanager
def dask_launcher(address: str, n_local_workers: int) -> Iterator[tuple[Any, int, Dispatcher]]:
    """A launcher for `Workers`, how many batches the cluster runs at once, and a dispatcher of long tasks."""
    with ExitStack() as stack:
        target: Any = address
        if address.lower() == "local":
            folder = stack.enter_context(draft_folder())
            target = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=n_local_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                    memory_limit=0, silence_logs=logging.ERROR, local_directory=str(folder),
                )
            )  # fmt: skip
        try:
            client = stack.enter_context(distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ProteosError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or give --cluster local."
            ) from error

        _check_workers(client)

        try:
            with closing(_Courier(client)) as courier:
                yield courier.launcher, max(sum(client.nthreads().values()), 1), Dispatcher(client, courier.launcher)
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
