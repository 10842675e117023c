import re
import subprocess
import sys
from pathlib import Path

import pytest

import overchoice as oc

PROGRAM = """
import sys
import overchoice as oc

model = oc.GeneralizedMarkovChain([0.5, 0.5], [[0, 0.5], [0.5, 0]], 1.0)
model.simulate([[True, False]], seed=0)
model.save("model.json")
oc.optimize(oc.load("model.json"), [1, 2], constraints=oc.shelf_space([1, 1], 1))
print(sorted({"polars", "formulaic", "pandas", "matplotlib", "typer"} & set(sys.modules)))
"""


def test_evaluating_and_optimizing_load_no_table_or_formula_library(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, text=True)
    assert printed.strip() == "[]"


@pytest.mark.parametrize("words", [["--help"], ["--version"]])
def test_the_import_the_help_and_the_version_load_no_library(words):
    program = f"import sys, overchoice.cli; overchoice.cli.main({words}); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "overchoice.cli" in printed
    assert not {"numpy", "scipy", "typer", "rich"} & set(printed.split())


@pytest.mark.parametrize(
    "program",
    [
        "from overchoice import *; GeneralizedMNL, recommend, __version__",
        "import overchoice as oc; oc.models.GeneralizedMNL([1.0]).save('model.json')",
        "import overchoice as oc; assert 'fit' in dir(oc) and not hasattr(oc, 'fits')",
        "import overchoice as oc; from concurrent.futures import ThreadPoolExecutor as Pool;"
        "list(Pool(3).map(lambda name: getattr(oc, name), ['fit', 'optimize', 'read_log']))",
    ],
)
def test_names_load_however_they_are_first_reached(program, tmp_path):
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_every_public_name_is_in_the_manual():
    page = (Path(__file__).resolve().parents[2] / "docs/reference/api.md").read_text(
        encoding="utf-8"
    )
    assert [name for name in oc.__all__ if not re.search(rf"`{name}[`(]", page)] == []
