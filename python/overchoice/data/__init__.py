"""From files and frames to a `ChoiceLog`."""

from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_catalog, read_log

__all__ = ["ChoiceLog", "read_catalog", "read_log"]
