"""Every ```python and ```sh block of the README and the docs runs, page by page and in order."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from overchoice.cli import main
from overchoice.registry import registered

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.skipif(os.name == "nt", reason="the command-line examples are for a POSIX shell")
def test_the_readme_runs_as_typed(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks(PAGES[0]):
        command = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code]
        options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}}
        finished = subprocess.run(command, capture_output=True, text=True, **options)
        assert finished.returncode == 0, finished.stderr


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES[1:])), ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """In this process, since a new one would spend most of its time on imports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    with mock.patch.dict(registered()):
        for language, code in blocks(page):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
                continue
            for line in filter(None, code.replace("\\\n", " ").splitlines()):
                command, *arguments = shlex.split(line, comments=True)
                assert (command, main(arguments)) == ("overchoice", 0), line


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_resolve_and_reach_every_page():
    reached = {PAGES[0]}
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:|[./]*cpp/)([^)#]*)#?([^)]*)", prose(page)
        ):
            path = (page.parent / (target or page.name)).resolve()
            assert path.exists(), (page.name, target)
            assert not anchor or anchor in anchors(path), (page.name, target, anchor)
            reached.add(path)
    assert set(PAGES) <= reached
