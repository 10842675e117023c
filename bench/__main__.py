"""Run the suites named on the command line, or all of them, and print one Markdown table each.

A suite is a module in bench/suites with a one-line docstring and `run() -> Iterator[Row]`.
"""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import sys
import traceback

from bench import suites


def run_suite(name: str) -> None:
    suite = importlib.import_module(f"bench.suites.{name}")
    print(f"\n### {(suite.__doc__ or name).splitlines()[0].rstrip('.')}\n")
    print("| Work | Ours | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
    for row in suite.run():
        verdict = "" if row.met is None else "yes" if row.met else "**no**"
        cells = (row.work, row.ours, row.peer, row.result, row.target, verdict)
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().suites or known
    if unknown := set(names) - set(known):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")
    failed = []
    for name in names:
        try:
            run_suite(name)
        except Exception:  # One broken peer should not cost the other suites their run.
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
