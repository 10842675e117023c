"""Where a message names a Python argument, the command line names its option."""

from __future__ import annotations

from collections.abc import Container

from overchoice._messages import Mention, Message

_RENAMED = {"client": "scheduler", "prices": "price"}
_SPELLED = {
    "compare()": "overchoice compare",
    "save()": "overchoice fit --output",
    "constraints": "",
}


def in_options(message: object, options: Container[str]) -> str:
    """A message, an error or a warning, for a command with these options."""

    def spell(mention: Mention) -> str:
        name = _RENAMED.get(mention.name, mention.name)
        if name not in options:
            return _SPELLED.get(name, mention.text)
        flag, word = "--" + name.replace("_", "-"), mention.value.strip("'\"")
        if mention.value in ("", "True"):
            return flag
        return f"{flag} {word if word.isidentifier() else mention.value}"

    return Message(message).reworded(spell)
