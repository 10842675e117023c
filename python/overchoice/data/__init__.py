"""From files and frames to a `ChoiceLog`."""

from overchoice.data.log import ChoiceLog

__all__ = ["ChoiceLog"]
