"""Modules that the pickles of an earlier release name, and where their classes are now."""

import importlib
import sys
from types import ModuleType
from typing import Any

MOVED = {
    "estimation.catalog": "formula.catalog",
    "estimation.encoding": "formula.encoding",
    "estimation.expressions": "formula.expressions",
    "estimation.formula": "formula.terms",
    "estimation.inference": "estimation.logit.evidence",
    "estimation.logit_fit": "estimation.logit.result",
    "estimation.transforms": "formula.transforms",
    "optimization._labeled": "optimization.labeled",
    "report.evaluation": "decisions.evaluation",
    "report.recommendation": "report.assembly",
    "report.switching": "decisions.switching",
}


class _Forwarding(ModuleType):
    """Imports the new module only when one of its names is asked for."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        moved = MOVED[self.__name__.removeprefix("overchoice.")]
        return getattr(importlib.import_module(f"overchoice.{moved}"), name)


def forward_old_names() -> None:
    for old in MOVED:
        sys.modules[f"overchoice.{old}"] = _Forwarding(f"overchoice.{old}")
