"""Ctrl-C, answered promptly whatever the command is doing."""

from __future__ import annotations

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from proteos.cli import terminal
from proteos.drafts import discard_drafts

_STATUS = 130  # 128 + SIGINT, as shells report Ctrl-C
_GRACE = 1.0  # seconds in which the command may roll back and tidy up by itself


@contextmanager
def answering_ctrl_c() -> Iterator[None]:
    """Python handles a signal only between its own instructions, so a thread stands by for when compiled code runs.

    Ending the process at once is safe: DuckDB discards whatever was not committed.
    """
    was_pressed = threading.Event()

    def on_signal(*_details: object) -> None:
        was_pressed.set()
        raise KeyboardInterrupt

    def stand_by() -> None:
        while heard := ear.recv(1):
            if heard[0] == signal.SIGINT:
                time.sleep(_GRACE)
                _stop()

    ear, mouth = socket.socketpair()
    mouth.setblocking(False)
    signal.signal(signal.SIGINT, on_signal)
    signal.set_wakeup_fd(mouth.fileno())
    threading.Thread(target=stand_by, daemon=True).start()
    try:
        yield
    except BaseException:
        if was_pressed.is_set():  # libraries turn the interruption into errors of their own
            _stop()
        raise
    finally:
        signal.set_wakeup_fd(-1)


def _stop() -> NoReturn:
    discard_drafts()
    terminal.complain("Stopped. Earlier results are kept.")
    os._exit(_STATUS)  # an orderly exit would wait for the threads inside kernels
