"""Every ```python and ```sh block of the README and the docs runs, page by page and in order."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def script(page):
    steps = (
        code
        if language == "python"
        else f"__import__('subprocess').check_call({['sh', '-ec', code]})"
        for language, code in BLOCK.findall(page.read_text(encoding="utf-8"))
    )
    return "\n".join(steps)


@pytest.mark.skipif(os.name == "nt", reason="the command-line examples are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    finished = subprocess.run(
        [sys.executable, "-c", script(page)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_between_pages_resolve(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|\.\./|cpp/)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
