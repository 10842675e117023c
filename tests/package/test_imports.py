import re
import subprocess
import sys
from pathlib import Path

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


def test_every_public_name_is_in_the_manual():
    page = (Path(__file__).resolve().parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in oc.__all__ if not re.search(rf"`{name}[`(]", page)] == []
