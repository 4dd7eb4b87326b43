"""Running the viewer until it is interrupted."""

from __future__ import annotations

import os
import socket
import threading
import time
import webbrowser
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import uvicorn

from proteos.errors import ProteosError
from proteos.feedback import note
from proteos.viewer.server import application

_ADDRESS = "127.0.0.1"
_USUAL_PORT = 8750
_SLOW_IMPORTS = ("pandas", "rdkit.Chem.Draw", "proteos.chem.matching")  # DuckDB imports pandas to bind a value


def serve(path: Path, port: int | None, browser: bool) -> None:
    with _listener(port) as listener:
        address = f"http://{_ADDRESS}:{listener.getsockname()[1]}/"
        config = uvicorn.Config(application(path), log_level="warning", lifespan="off", timeout_graceful_shutdown=1)
        server = uvicorn.Server(config)
        for name in _SLOW_IMPORTS:
            import_module(name)
        # On a thread of its own, the server also runs inside a notebook, whose main thread has an event loop already.
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        note(f"Showing {path.name} at {address}  Press Ctrl+C to stop.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            while thread.is_alive():
                time.sleep(0.2)
        server.should_exit = True
        thread.join()


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_ADDRESS, _USUAL_PORT))
    try:
        return socket.create_server((_ADDRESS, port or 0))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise ProteosError(f"Port {port} cannot be used: {cause}. Give another --port, or leave it out.") from error
