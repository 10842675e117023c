"""Latent classes on the electricity data: 4,308 choices by 361 people, 6 features.

Set LATENT_PEER_PYTHON to an interpreter that has lcl-choice to time it.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import overchoice as oc
from bench.harness import REAL_DATA, ROOT, Row, agree, duration, speedup, timed

DATA = REAL_DATA / "electricity.csv"
FORMULA = "pf + cl + loc + wk + tod + seas"
BEST = {2: -4526.829, 3: -4298.028}


def peer(classes: int) -> dict[str, float] | None:
    python = os.environ.get("LATENT_PEER_PYTHON", sys.executable)
    command = [python, "-I", ROOT / "bench" / "latent_peer.py", DATA, classes, BEST[classes]]
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def run() -> Iterator[Row]:
    if not DATA.exists():
        return
    log = oc.read_log(DATA, visit="chid", product="alt", chosen="choice")
    for classes, best in BEST.items():
        fit = partial(oc.fit, log, "mixture", classes=classes, customer="id", formula=FORMULA)
        ours, found = timed(fit)
        agree("the log-likelihood", found.log_likelihood, best, 0, 1e-3)
        work = f"{classes} classes, the default 10 starts"
        if (theirs := peer(classes)) is None:
            yield Row(work, duration(ours), "lcl-choice: not installed", "")
            continue
        agree("lcl-choice", theirs["value"], best, 0, 0.01)
        yield speedup(work, ours, "lcl-choice, 10 starts, compiling first", theirs["cold"], 50)
        yield speedup("… the same", ours, "once compiled", theirs["ten"], 50)
        fewest = f"once compiled, with the {theirs['starts']} that it turns out to need"
        yield speedup("… the same", ours, fewest, theirs["seconds"])
