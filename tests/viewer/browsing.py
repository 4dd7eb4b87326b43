"""A running viewer and a real browser, for the tests, the benchmark and the manual's pictures."""

import re
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
from lxml import html

MARKUP = "</script><img/src=x/onerror=alert(1)><b>&amp;"
FORMULA = '=SUM("a",$b)'
PATIENCE = 60_000  # milliseconds

_OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


needs_chromium = pytest.mark.skipif(
    not chromium(), reason="Chromium is not on PATH; on Debian, install the package chromium"
)


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium(), args=_OFFLINE) as browser,
    ):
        yield browser


class Address(str):
    """A viewer's address, to which a path can be added. A browser must first go to the `printed` one."""

    printed: str
    cookie: str


@contextmanager
def served(path):
    """Runs `proteos view` on a free port, and yields its address."""
    command = [sys.executable, "-m", "proteos", "view", "--port", "0", "--no-browser", "--db", str(path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            said, found = "", None
            while not found and (line := server.stderr.readline()):  # a note on an older format may come first
                said += line
                found = re.search(r"(http://[\d.]+:(\d+))/\?token=(\w+)", line)
            assert found, said
            address = Address(found[1])
            address.printed, address.cookie = found[0], f"proteos-{found[2]}={found[3]}"
            yield address
        finally:
            server.terminate()


@contextmanager
def watched_tab(browser, *viewers, width=1280):
    """A tab that is let in by these viewers. It fails on a console error or a foreign request."""
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    faults = []

    def check(request):
        if not request.url.startswith((*(f"{each}/" for each in viewers), "file:", "blob:", "data:")):
            faults.append(f"asked for {request.url}")

    with browser.new_page(viewport={"width": width, "height": 1000}) as tab:
        tab.set_default_timeout(PATIENCE)
        for each in viewers:
            tab.request.get(each.printed.replace("/?", "/static/viewer.css?"))  # which leaves the cookie in the tab
        tab.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        tab.on("request", check)
        yield tab
        assert tab.locator("main img").count() == 0
    assert faults == []


def drawn(page):
    page.wait_for_selector("body[data-drawn]")
    assert page.locator(".chart:not(:has(svg))").count() == 0
    return page.inner_text("h1")


def follow(page, selector):
    page.locator(selector).first.click()
    return drawn(page)


def saved(page, figure):
    with page.expect_download() as download:
        page.locator("figure", has=page.get_by_role("heading", name=figure)).locator(".save").first.click()
    assert download.value.suggested_filename.endswith(".svg")
    return "".join(ElementTree.parse(download.value.path()).getroot().itertext())


def rows_of(page, table):
    section = html.fromstring(page).get_element_by_id(table)
    headings = [cell.text_content() for cell in section.iter("th")]
    return [dict(zip(headings, (cell.text_content() for cell in row), strict=True)) for row in section.find(".//tbody")]


def get(address, path, headers=None, method="GET"):
    """The status and the text with which the viewer at `address` answers."""
    with closing(HTTPConnection(urlsplit(address).netloc, timeout=120)) as connection:
        connection.request(method, path, headers={"Cookie": address.cookie} | (headers or {}))
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
