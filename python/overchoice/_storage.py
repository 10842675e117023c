"""Saved files: atomic writes, and the versioned JSON envelope around a model or a fit."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from overchoice._labels import plain
from overchoice.errors import InputError

FilePath = str | os.PathLike[str]
Payload = dict[str, Any]

FORMAT = "overchoice"
FORMAT_VERSION = 1


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file path, not {type(path).__name__}")
    return Path(path).expanduser()


def write_atomic(path: FilePath, data: str | bytes) -> None:
    """Write a whole file, or leave what was at `path` as it was."""
    target = as_path(path)
    content = data.encode() if isinstance(data, str) else data
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(content)  # A pipe or a device must not be replaced.
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".overchoice-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def save_document(path: FilePath, kind: str, payload: Mapping[str, Any]) -> None:
    """Save `payload`, made of JSON values and finite arrays. Floats are restored exactly."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": kind, kind: payload}
    try:
        text = json.dumps(document, allow_nan=False, default=_json_value)
    except (TypeError, ValueError) as error:
        raise InputError(f"this {kind} cannot be saved as JSON: {error}") from None
    write_atomic(path, text + "\n")


def _json_value(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds {value!r}, of type {type(value).__name__}")


def read_document(path: FilePath) -> tuple[str, Payload]:
    """The kind and the payload of a saved file."""
    try:
        content = as_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    try:
        document = json.loads(content, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a whole JSON document ({error}). It is truncated or damaged, or was "
            "not written by save(); save the model or fit again"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is JSON, but not a model or fit saved by overchoice")
    version, kind = document.get("format_version"), document.get("kind")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer overchoice; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade overchoice"
        )
    if not isinstance(kind, str) or not isinstance(document.get(kind), dict):
        raise InputError(f"{path} is damaged: it has no contents of kind {kind!r}")
    return kind, document[kind]


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name}")


def encode_labels(labels: Iterable[Hashable]) -> list[Any]:
    """Labels as JSON values. Text, numbers and tuples of them keep their types."""
    return [_encode_label(plain(label)) for label in labels]


def _encode_label(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return encode_labels(label)
    if label is None or isinstance(label, str | int | float):
        return label
    raise InputError(
        f"the label {label!r} is of type {type(label).__name__}, which cannot be saved; "
        "use text or numbers as labels"
    )


def decode_labels(values: object) -> tuple[Hashable, ...]:
    if not isinstance(values, list):
        raise TypeError(f"labels must be a list, not {type(values).__name__}")
    return tuple(decode_labels(v) if isinstance(v, list | dict) else v for v in values)
