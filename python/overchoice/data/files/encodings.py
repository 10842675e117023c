"""From the bytes of a text file to UTF-8."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from overchoice._messages import say
from overchoice.errors import InputError

HEAD_BYTES = 1 << 18
"""The format of a file is judged by this much of it."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ACCENTED = "àáâãäåæçèéêëíîïñóôõöøœùúûüßìòÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØŒÙÚÛÜ"
_FOREIGN_WORD = re.compile(f"[A-Za-z{_ACCENTED}]*[{_ACCENTED}][A-Za-z{_ACCENTED}]*")
_SYMBOL = re.compile("[\xa0€’‘“”„–—…®™©°•·×«»´]|(?<![A-Za-z])[£¥¢µ§±½¼¾¿¡]|[²³ºª](?![A-Za-z])")


def head_of(content: Path | bytes) -> bytes:
    if isinstance(content, bytes):
        return content[:HEAD_BYTES]
    with content.open("rb") as file:
        return file.read(HEAD_BYTES)


def refuse_binary(text: str) -> None:
    if len(re.findall("[\0-\x08\x0e-\x1a]", text[:4096])) > 4 + len(text[:4096]) // 16:
        raise InputError(
            "this is not a table: it is neither text, Parquet, Feather, a workbook nor JSON"
        )


def as_utf8(content: Path | bytes, encoding: str | None) -> Path | bytes:
    """`content` in UTF-8. A path is kept if its head is that, and `decode` has the last word."""
    head = head_of(content)
    if not (encoding or _marked_encoding(head)):
        refuse_binary(head[:4096].decode("latin-1"))
    if isinstance(content, Path) and (encoding or _marked_encoding(head) or "utf-8").startswith(
        "utf-8"
    ):
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            pass
        else:
            return content
    return decode(content, encoding).encode()


def decode(content: Path | bytes, encoding: str | None) -> str:
    """The whole text, without a byte-order mark."""
    data = content if isinstance(content, bytes) else content.read_bytes()
    known = encoding or _marked_encoding(data)
    try:
        return data.decode(known or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        if known is None and (text := _western(data)) is not None:
            return text
        line = data.count(b"\n", 0, error.start) + 1
        near = data[max(0, error.start - 12) : error.start + 12]
        raise InputError(
            say(
                "line {:,} is not {} text (near {!r}). Name the file's encoding, such as "
                '`encoding="cp1252"`, "cp1250", "cp1251", "gbk" or "cp932", or save it '
                "as UTF-8",
                line,
                known or "UTF-8",
                near,
            )
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that zeros in every other byte betray."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 4 * letters.count(0) < len(letters):
            return encoding
    return None


def _western(data: bytes) -> str | None:
    """`data` in Windows code page 1252, if that makes it Western European text.

    Any bytes decode under some code page, so the words have to vouch for the guess. Other scripts
    come out as long runs of accents, or with odd symbols inside words.
    """
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return None
    for token in set(re.findall(r"[A-Za-z]?[^\0-\x7f]+[A-Za-z]?", text)):
        if re.search("[ÂÃ][^\0-\x7f]|â€", token) or len(re.findall(r"[^\0-\x7f\xa0]", token)) > 3:
            return None  # The first two are what UTF-8 looks like in this code page.
        rest = _FOREIGN_WORD.sub(_vouch, token)
        if not _SYMBOL.sub("", rest).isascii():
            return None
    return text


def _vouch(word: re.Match[str]) -> str:
    """An ASCII stand-in for a word that could be Western: one letter, or one with a plain one."""
    return "a" if len(word[0]) == 1 or re.search("[A-Za-z]", word[0]) else word[0]
