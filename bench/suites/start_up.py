"""Waiting for a new process, beside one that imports NumPy."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from bench.harness import Row, overhead, timed

FIRST_ANSWER = "import overchoice as oc; oc.optimize(oc.GeneralizedMNL([1, 2, 3]), [3, 2, 1])"


def wait_for(*command: str | Path) -> float:
    """With compiled bytecode, as after any `pip install`."""
    cached = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    launch = partial(subprocess.run, command, env=cached, capture_output=True, check=True)
    return timed(launch, 10)[0]


def run() -> Iterator[Row]:
    python, command = (sys.executable, "-c"), Path(sys.executable).with_name("overchoice")
    beside = "`import numpy`", wait_for(*python, "import numpy")
    yield overhead("`import overchoice`", wait_for(*python, "import overchoice"), *beside, 1.5)
    for flag in ("--help", "--version"):
        yield overhead(f"`overchoice {flag}`", wait_for(command, flag), *beside, 1.5)
    yield overhead("The import and a first `optimize`", wait_for(*python, FIRST_ANSWER), *beside)
    yield overhead("`overchoice fit --help`", wait_for(command, "fit", "--help"), *beside)
