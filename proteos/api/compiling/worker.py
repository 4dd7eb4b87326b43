"""The program that holds the pool of compiling processes: `python -m ...worker FOLDER N_WORKERS STEP,STEP ...`.

Each step leaves a report in the folder, and then prints its name. All processes end when the program's input does.
"""

from __future__ import annotations

import gc
import json
import logging
import multiprocessing
import os
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from proteos import feedback

_YOUNG_OBJECTS = 2_000_000  # before garbage is collected: compiling makes many objects, and keeps most of them


def used_kernels() -> list[str]:
    """Those that this process has called from Python, each with the types of its arguments."""
    from proteos.compiled import Kernel

    modules = [module for name, module in sys.modules.items() if name.startswith("proteos.")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Kernel)}
    return sorted(f"{each.__module__}.{each.__name__}{types}" for each in kernels for types in each.signatures)


def _run(chain: Sequence[str], folder: Path) -> None:
    from proteos.api.compiling import examples  # which the pool's own process is spared

    for step in chain:
        error = None
        try:
            examples.run(step, folder / step)
        except Exception:
            error = traceback.format_exc()
        (folder / f"{step}.json").write_text(json.dumps({"error": error, "kernels": used_kernels()}), "ascii")
        print(step, flush=True)


def _end_after(wait: Callable[[], object]) -> None:
    def end() -> None:
        wait()
        os._exit(0)  # at once, even amid a step: whoever asked for it has gone

    threading.Thread(target=end, daemon=True).start()


def _start_worker() -> None:
    gc.set_threshold(_YOUNG_OBJECTS)
    feedback.logger.addHandler(logging.NullHandler())
    parent = multiprocessing.parent_process()
    assert parent
    _end_after(parent.join)


def main(folder: Path, n_workers: int, chains: Sequence[Sequence[str]]) -> None:
    with ProcessPoolExecutor(n_workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        for chain in chains:
            pool.submit(_run, chain, folder)
        _end_after(lambda: os.read(sys.stdin.fileno(), 1))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), [chain.split(",") for chain in sys.argv[3:]])
