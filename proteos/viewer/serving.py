"""Running the viewer until it is interrupted."""

from __future__ import annotations

import os
import secrets
import socket
import sys
import threading
import time
import webbrowser
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

import uvicorn

from proteos.drafts import draft_folder
from proteos.errors import ProteosError
from proteos.viewer.server import application

_ADDRESS = "127.0.0.1"
_USUAL_PORT = 8750
_TOKEN_BYTES = 24  # as many as Jupyter's
_FORWARDING = '<!doctype html><meta http-equiv="refresh" content="0;url={address}"><a href="{address}">Proteos</a>'
_SLOW_IMPORTS = ("pandas", "rdkit.Chem.Draw", "proteos.chem.matching")  # DuckDB imports pandas to bind a value


def serve(path: Path, port: int | None, browser: bool) -> None:
    token = secrets.token_hex(_TOKEN_BYTES)
    with _listener(port) as listener, ExitStack() as stack:
        address = f"http://{_ADDRESS}:{listener.getsockname()[1]}/?token={token}"
        config = uvicorn.Config(
            application(path, token), log_level="warning", access_log=False, lifespan="off", timeout_graceful_shutdown=1
        )
        server = uvicorn.Server(config)
        for name in _SLOW_IMPORTS:
            import_module(name)
        # On a thread of its own, the server also runs inside a notebook, whose main thread has an event loop already.
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        # It is printed and not logged: a log may go to a file that others read.
        print(f"The viewer is at {address}  Press Ctrl+C to stop.", file=sys.stderr, flush=True)
        if browser:
            _open_browser(address, stack.enter_context(draft_folder()))
        with suppress(KeyboardInterrupt):
            while thread.is_alive():
                time.sleep(0.2)
        server.should_exit = True
        thread.join()


def _open_browser(address: str, private_folder: Path) -> None:
    """By way of a file, because every user can read the command line that starts the browser."""
    page = private_folder / "viewer.html"
    page.write_text(_FORWARDING.format(address=address), "ascii")
    threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_ADDRESS, _USUAL_PORT))
    try:
        return socket.create_server((_ADDRESS, port or 0))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise ProteosError(f"Port {port} cannot be used: {cause}. Give another --port, or leave it out.") from error
