"""The manual's examples run, page by page, in an empty folder, and all that points into the manual arrives."""

import functools
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import proteos
from proteos import feedback
from proteos.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return re.findall(r"^```(sh|sql|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_every_example_runs(page, demos, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for setting in ("handlers", "propagate", "level"):  # the command line sets them
        monkeypatch.setattr(feedback.logger, setting, getattr(feedback.logger, setting))
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "sql":
            assert not proteos.open("proteos.duckdb").sql(code).empty, code
        else:
            for line in filter(str.strip, code.replace("\\\n", " ").splitlines()):
                program, *words = shlex.split(line, comments=True)
                assert program == "proteos", line
                if words[0] == "demo" and len(words) <= 2 and page.stem != "README" and not any(tmp_path.iterdir()):
                    demos(*words[1:] or ["peptides"], folder=tmp_path)  # most begin so
                else:
                    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0, line


def links(page):
    """The file and the anchor that each link of a page leads to."""
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose)
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


@functools.cache
def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def leads_somewhere(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_link_leads_somewhere():
    assert [(name_of(page), *link) for page in PAGES for link in links(page) if not leads_somewhere(*link)] == []


def test_every_page_is_in_an_index():
    indexed = {target for index in DOCS.rglob("README.md") for target, _ in links(index)}
    assert set(DOCS.rglob("*.md")) - indexed == {DOCS / "README.md"}


def test_every_page_that_the_code_names_exists():
    sources = [file for kind in ("py", "sql", "html", "js") for file in (ROOT / "proteos").rglob(f"*.{kind}")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in sources)
    named = re.findall(r"\b(docs/[\w/-]+\.md)#?([\w-]*)", text)
    assert named
    assert [page for page, anchor in named if not leads_somewhere(ROOT / page, anchor)] == []
