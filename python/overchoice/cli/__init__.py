"""The `overchoice` command."""

import sys
from collections.abc import Sequence

from overchoice.cli.overview import OVERVIEW

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default that of this process, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words in ([], ["-h"], ["--help"]):
        print(OVERVIEW)
        return 0 if words else 2
    if words == ["--version"]:
        from overchoice._core import __version__

        print(f"overchoice {__version__}")
        return 0

    from overchoice.cli.app import run

    return run(words)
