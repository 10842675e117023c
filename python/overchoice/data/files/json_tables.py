"""JSON: a list of rows, one row a line, an object of columns, or transactions."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import polars as pl

from overchoice.data.files.encodings import decode
from overchoice.data.files.transactions import read_transactions
from overchoice.data.frames import from_memory
from overchoice.data.request import Request
from overchoice.errors import InputError


def read_json(content: Path | bytes, request: Request) -> pl.DataFrame:
    try:
        document = _parsed(decode(content, None))
    except RecursionError:
        raise InputError("this JSON is nested too deeply to be a table") from None
    if isinstance(document, dict) and "transactions" in document:
        return read_transactions(document, request)
    if isinstance(document, dict) and document:
        document = _table_in(document)
    elif not (isinstance(document, list) and all(isinstance(row, dict) for row in document)):
        document = None
    if document is None:
        raise InputError(
            'a JSON table is a list of rows, or an object with "transactions" or with columns'
        )
    return from_memory(document, request)


def _parsed(text: str) -> Any:
    """The document, or a list of the lines' documents."""
    start = len(text) - len(text.lstrip())
    try:
        first, end = json.JSONDecoder().raw_decode(text, start)
        if not isinstance(first, dict) or "\n" in text[start:end] or not text[end:].strip():
            return first if not text[end:].strip() else json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            rows += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise InputError(f"line {number:,} is not valid JSON: {error.msg}") from None
    return rows


def _table_in(document: dict[str, Any]) -> Any:
    """Columns as lists, any of the layouts that pandas writes, or the only line of a file."""
    values, rows = list(document.values()), document.get("data")
    if isinstance(rows, list) and document.keys() <= {"data", "schema", "columns", "index"}:
        names = document.get("columns")
        if isinstance(names, list) and all(
            isinstance(r, list) and len(r) == len(names) for r in rows
        ):
            return [dict(zip(map(str, names), row, strict=True)) for row in rows]
        return rows if all(isinstance(row, dict) for row in rows) else None
    if all(isinstance(column, list) for column in values):
        return document
    if all(isinstance(column, dict) and column.keys() == values[0].keys() for column in values):
        return {name: [column[row] for row in values[0]] for name, column in document.items()}
    is_row = len(values) > 1 and not any(isinstance(value, dict) for value in values)
    return [document] if is_row else None
