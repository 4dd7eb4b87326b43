"""The manual's examples run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import proteos
from proteos import feedback
from proteos.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(sh|sql|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
