"""Fit latent classes to the electricity data with lcl-choice: `latent_peer.py CSV CLASSES BEST`.

Like logit_peers.py, it runs in an interpreter of its own. It prints the seconds of ten starts, cold
and compiled, and those of the fewest starts that reach the log-likelihood BEST.
"""

from __future__ import annotations

import contextlib
import importlib.util
import io
import json
import sys
import time


def main(path: str, classes: str, wanted: str) -> None:
    if importlib.util.find_spec("lcl") is None:
        print(json.dumps(None))
        return
    import lcl
    import polars as pl

    table = pl.read_csv(path).with_columns(pl.col("choice").cast(pl.Boolean))
    ids = lcl.ChoiceIds(alt="alt", case="chid", panel="id", choice="choice")
    formula = "choice ~ pf + cl + loc + wk + tod + seas"
    spec = lcl.LCLSpec(ids=ids, utility_formula=formula, classes=int(classes))

    def fit(starts: int) -> tuple[float, float]:
        fitting = lcl.FitOptions(starts=starts, num_devices=1)
        options = lcl.Options(fit=fitting, inference=lcl.InferenceOptions(skip=True))
        started = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            found = lcl.fit(table, spec, options=options)
        return time.perf_counter() - started, float(found.loglik(table))

    cold = fit(10)[0]  # It compiles in this one.
    for starts in (1, 2, 3, 5, 10):
        seconds, value = fit(starts)
        if value > float(wanted) - 0.01:
            break
    found = {"cold": cold, "ten": fit(10)[0], "starts": starts, "seconds": seconds, "value": value}
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
