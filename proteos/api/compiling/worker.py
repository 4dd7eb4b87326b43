"""A process that runs the steps named on its input, and answers in lines of JSON. It ends when its input does."""

from __future__ import annotations

import gc
import json
import logging
import os
import queue
import sys
import threading
import traceback
from pathlib import Path
from typing import Any

from numba.core import event

from proteos import feedback
from proteos.api.compiling import examples
from proteos.compiled.linking import Kernel

_YOUNG_OBJECTS = 2_000_000  # before garbage is collected: compiling makes many objects, and keeps most of them


def used_kernels() -> list[str]:
    """Those that this process has called from Python, each with the types of its arguments."""
    modules = [module for name, module in sys.modules.items() if name.startswith("proteos.")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Kernel)}
    return sorted(f"{each.__module__}.{each.__name__}{types}" for each in kernels for types in each.signatures)


def _answer(**message: object) -> None:
    print(json.dumps(message), flush=True)


class _Ticks(event.Listener):  # type: ignore[misc]
    def on_start(self, _started: Any) -> None:
        """Only what is finished counts."""

    def on_end(self, ended: Any) -> None:
        _answer(compiled=isinstance(ended.data["dispatcher"], Kernel))


def _listen(steps: queue.SimpleQueue[str]) -> None:
    for line in sys.stdin:
        steps.put(line.strip())
    os._exit(0)  # at once, even amid a step: whoever asked for it has gone


def main(folder: Path) -> None:
    gc.set_threshold(_YOUNG_OBJECTS)
    feedback.logger.addHandler(logging.NullHandler())
    event.register("numba:compile", _Ticks())
    steps: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[steps], daemon=True).start()
    while step := steps.get():
        try:
            examples.run(step, folder / step)
        except Exception:
            _answer(error=traceback.format_exc(), kernels=used_kernels())
        else:
            _answer(kernels=used_kernels())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
