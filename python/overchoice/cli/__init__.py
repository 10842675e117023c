"""The `overchoice` command."""

from overchoice.cli.app import main

__all__ = ["main"]
