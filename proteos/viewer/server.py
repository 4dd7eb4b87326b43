"""The web application, which serves the user who started it, on this computer alone."""

from __future__ import annotations

import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

import duckdb
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Route

from proteos.errors import ProteosError
from proteos.schema.database import DatabaseBusyError
from proteos.viewer import sandbox, tables
from proteos.viewer.blocks import Note, Page
from proteos.viewer.pages.routes import MENU, page_at
from proteos.viewer.reading import NotFoundError
from proteos.viewer.rendering import Setting, assets, render

_OWN_NAMES = ("127.0.0.1", "localhost")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_SQL = "/sql"
_LONGEST_FILE_NAME = 100  # characters, well within what file systems take
_CHUNK = 1 << 20  # bytes of a download
_NO_TOKEN = "Open the whole address that `proteos view` printed, with its token. Each start has a new one."
_BUSY = "A command is writing to the database. This page will come back by itself when the command has finished."


def application(path: Path, token: str) -> Starlette:
    """A request must hold the `token` in its address, or the cookie that was given for that."""
    files = assets()

    def respond(request: Request) -> Response:
        if _is_foreign(request.headers):
            return PlainTextResponse("The viewer answers only its own pages, at 127.0.0.1.", 403, _HEADERS)
        state = dict(request.query_params)
        cookie = f"proteos-{request.headers['host'].partition(':')[2]}"  # a host's ports share their cookies
        given = state.pop("token", request.cookies.get(cookie, ""))
        if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            return PlainTextResponse(_NO_TOKEN, 403, _HEADERS)
        if "token" in request.query_params and "csv" not in state:
            # The token leaves the address, so that no link, bookmark or referrer holds it.
            onward = RedirectResponse(request.url.remove_query_params("token"), 303, _HEADERS)
            onward.set_cookie(cookie, token, httponly=True, samesite="lax")
            return onward
        address = "/" + request.path_params["address"]
        if file := files.get(address.removeprefix("/static/")):
            return FileResponse(file, headers=_HEADERS | {"Cache-Control": "max-age=3600"})
        if "csv" in state:
            return _download(path, address, state)
        html, status = answer(path, address, state, table=request.headers.get("proteos-table", ""))
        return HTMLResponse(html, status, _HEADERS)

    return Starlette(routes=[Route("/{address:path}", respond)])


def _is_foreign(headers: Mapping[str, str]) -> bool:
    """Whether the request names another host, or was made by another site's page. Following a link here is allowed.

    Any port will do, so that the viewer can be reached through an SSH tunnel.
    """
    host = headers.get("host", "")
    name, _, port = host.lower().partition(":")
    if name not in _OWN_NAMES or not (port.isdigit() or not port):
        return True
    if headers.get("origin", f"http://{host}") != f"http://{host}":
        return True
    is_own = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
    return not is_own and headers.get("sec-fetch-dest") != "document"


def answer(
    path: Path, address: str, state: dict[str, str], *, table: str = "", time_limit: float = sandbox.TIME_LIMIT
) -> tuple[str, int]:
    """The HTML for an address, and its status. A browser that only turns one `table` gets no more than that."""
    try:
        with sandbox.confined(path, time_limit, in_one_order=address == _SQL) as db:
            return _html(path, page_at(db, address, state).narrowed_to(table), Setting(db, address, state)), 200
    except DatabaseBusyError:
        return _html(path, Page("The database is in use", [Note(_BUSY)], ""), Setting(), is_waiting=True), 503
    except (ProteosError, duckdb.Error) as error:
        return _failure(path, error)


def _download(path: Path, address: str, state: dict[str, str]) -> Response:
    """The page's table `csv`. It is written whole before it is sent, so that an error never leaves half a file."""
    try:
        with ExitStack() as unless_sent, sandbox.confined(path, sandbox.TIME_LIMIT, in_one_order=address == _SQL) as db:
            page = page_at(db, address, state)
            if (table := page.table(state["csv"])) is None:
                raise NotFoundError(f'This page has no table "{state["csv"]}".')
            file = unless_sent.enter_context(TemporaryFile())
            file.writelines(text.encode() for text in tables.csv_text(db, table, state))
            closing = unless_sent.pop_all()
    except (ProteosError, duckdb.Error) as error:
        return HTMLResponse(*_failure(path, error), _HEADERS)

    def chunks() -> Iterator[bytes]:
        with closing:
            file.seek(0)
            yield from iter(lambda: file.read(_CHUNK), b"")

    words = re.findall(r"[a-z0-9]+", f"{state.get('query', page.title)} {table.title}".lower())
    saved_as = {"Content-Disposition": f'attachment; filename="{"-".join(words)[-_LONGEST_FILE_NAME:]}.csv"'}
    return StreamingResponse(chunks(), headers=_HEADERS | saved_as, media_type="text/csv")


def _failure(path: Path, error: ProteosError | duckdb.Error) -> tuple[str, int]:
    cause = error.__cause__ if isinstance(error.__cause__, duckdb.InterruptException) else error
    if isinstance(cause, duckdb.Error):
        title, message, status = "The database could not answer", sandbox.explained(cause), 500
    elif isinstance(error, NotFoundError):
        title, message, status = "Not found", str(error), 404
    else:
        title, message, status = "This page cannot be shown", str(error), 400
    return _html(path, Page(title, [Note(message, is_warning=True)], ""), Setting()), status


def _html(path: Path, page: Page, setting: Setting, *, is_waiting: bool = False) -> str:
    return render("page.html", page=page, setting=setting, menu=MENU, database=path.name, is_waiting=is_waiting)
