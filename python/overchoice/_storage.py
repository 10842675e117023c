"""Saved files: atomic writes, and the versioned JSON envelope around a model or a fit."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

import numpy as np

from overchoice._messages import say
from overchoice.errors import InputError

FilePath = str | os.PathLike[str]
Payload = dict[str, Any]

FORMAT = "overchoice"
FORMAT_VERSION = 2


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file path, not {type(path).__name__}")
    return Path(path).expanduser()


def write_atomic(path: FilePath, data: str | bytes) -> None:
    with drafted(path) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextlib.contextmanager
def drafted(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole. An error leaves what was there."""
    target = as_path(path)
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as file:  # A pipe or a device must not be replaced.
                yield file
            return
        target = target.resolve()
        draft = target.with_name(f".overchoice-{secrets.token_hex(8)}.tmp")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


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
    raise TypeError(
        f"it holds {value!r}, of type {type(value).__name__}; use text or numbers as labels"
    )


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
            say(
                "{} is not a whole JSON document ({}). It is truncated or damaged, or was not "
                "written by `save()`; save the model or fit again",
                path,
                error,
            )
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is JSON, but not a model or fit saved by overchoice")
    version, kind = document.get("format_version"), document.get("kind")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its format_version is {version!r}")
    _check_version(version, path)
    if not isinstance(kind, str) or not isinstance(document.get(kind), dict):
        raise InputError(f"{path} is damaged: it has no contents of kind {kind!r}")
    return kind, document[kind]


def _check_version(version: int, subject: object) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{subject} has format version {version}, from a newer overchoice; this one reads up "
            f"to version {FORMAT_VERSION}. Upgrade overchoice"
        )


def pickled(kind: type, payload: Payload, attributes: Payload) -> tuple[Any, ...]:
    """What `__reduce__` returns, so that a pickle depends on no more than a saved file does."""
    return unpickle, (kind, FORMAT_VERSION, payload, attributes)


def unpickle(kind: Any, version: int, payload: Payload, attributes: Payload) -> Any:
    """Pickles name this function, so it must keep its name and its module."""
    _check_version(version, "this pickle")
    value = kind._from_payload(payload)
    vars(value).update(attributes)
    return value


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"it holds {name}")


def decode_labels(values: object) -> tuple[Hashable, ...]:
    """A list of labels, in which JSON has made lists of the tuples."""
    if not isinstance(values, list):
        raise TypeError(f"labels must be a list, not {type(values).__name__}")
    return tuple(decode_labels(v) if isinstance(v, list | dict) else v for v in values)
