"""Reading a log as parts."""

from __future__ import annotations

from typing import Any

from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_log
from overchoice.errors import InputError
from overchoice.estimation.formula import Formula
from overchoice.estimation.parts import Parts


def read_in_parts(
    source: object, formula: Formula, reading: dict[str, Any], *, streaming: bool, client: Any
) -> Parts[ChoiceLog]:
    if streaming or client is not None:
        raise InputError("this log cannot be read in parts")
    return Parts.of([source if isinstance(source, ChoiceLog) else read_log(source, **reading)])
