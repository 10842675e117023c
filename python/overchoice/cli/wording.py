"""The library's messages name Python arguments. Here they come to name options."""

import re
from collections.abc import Iterable

_RENAMED = {"client": "scheduler", "prices": "price"}
_PHRASES = {
    "include and exclude": "include= and exclude=",
    "compare()": "overchoice compare",
    "written by save()": "written by overchoice fit --output",
    "pass a catalog": "pass --catalog with a table",
    "needs a catalog": "needs --catalog",
}
_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_TOKEN = re.compile(
    rf"(?<!\w)(?:{_QUOTED})"  # The user's own text, which is left as it is.
    r"| \(constraints\[\d+\]\)"
    rf"|(?<![\w./\\-])(?P<name>[a-z_]+)"
    rf"(?:(?P<sign>=)(?P<value>{_QUOTED}|[\w.+-]*\w)?|(?![\w/\\(-]|\.\w))"
)
_QUOTED_WORD = re.compile(r"""['"](\w+)['"]""")
_SUBJECT = re.compile(r" (must|names)\b")


class Wording:
    """Rewrites a message for a command with these options."""

    def __init__(self, options: Iterable[str]) -> None:
        self._options = set(options)

    def __call__(self, message: str) -> str:
        for phrase, replacement in _PHRASES.items():
            message = message.replace(phrase, replacement)
        return _TOKEN.sub(self._rewritten, message)

    def _rewritten(self, token: re.Match[str]) -> str:
        if token["name"] is None:
            return "" if token[0].startswith(" ") else token[0]
        name = _RENAMED.get(token["name"], token["name"])
        # A bare word such as "weight" is an option only as the subject of a complaint.
        is_subject = token.start() == 0 and _SUBJECT.match(token.string, token.end())
        if name not in self._options or not (token["sign"] or "_" in name or is_subject):
            return token[0]
        flag, value = "--" + name.replace("_", "-"), token["value"]
        if value in (None, "True"):
            return flag
        word = _QUOTED_WORD.fullmatch(value)
        return f"{flag} {word[1] if word else value}"
