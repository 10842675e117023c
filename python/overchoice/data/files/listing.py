"""The files that a path, a folder, a pattern or a list of paths names."""

from __future__ import annotations

import contextlib
import glob
import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from overchoice.errors import InputError

PARQUET = b"PAR1"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Such a table keeps the files of the rows that it has deleted, and a log that says which they are.
_VERSIONED = {
    "_delta_log": "a Delta table; pass polars.read_delta(path)",
    ".hoodie": "a Hudi table; export its rows",
    "metadata/*.metadata.json": "an Iceberg table; pass polars.scan_iceberg(path)",
}


@dataclass(frozen=True)
class Listing:
    files: list[Path]
    keys: list[dict[str, str | None]]
    """For each file, what the `key=value` folders between the log's own folder and it say."""
    stamps: list[tuple[int, ...]]
    name: Any
    """The source as it was given, if that is the path of one file."""

    @classmethod
    def of(cls, source: Any) -> Listing | None:
        """None for a source that is not made of paths."""
        names = source if isinstance(source, list | tuple) else [source]
        if not names or not all(isinstance(name, str | os.PathLike) for name in names):
            return None
        found = [_expanded(os.path.expanduser(os.fsdecode(name))) for name in names]
        root = found[0][0]
        while not all(folder.is_relative_to(root) for folder, _ in found) and root != root.parent:
            root = root.parent
        files = list(dict.fromkeys(file for _, files in found for file in files))
        is_named = names is not source and files == [_absolute(source)]
        keys = [_keys(file, root) for file in files]
        return cls(files, keys, list(map(_stamp, files)), source if is_named else None)

    @property
    def is_one_file(self) -> bool:
        return len(self.files) == 1 and not self.keys[0]

    def refuse_if_changed(self) -> None:
        for file, stamp in zip(self.files, self.stamps, strict=True):
            if _stamp(file) != stamp:
                raise InputError(
                    f"{file} has changed, or is gone, since the fit read it. Clustered errors read "
                    "the log again, so fit it again"
                )


def is_parquet(file: Path) -> bool:
    if not os.path.isfile(file):
        return False
    with contextlib.suppress(OSError), file.open("rb") as opened:
        head = opened.read(1 << 12)
        return head.startswith(PARQUET) and b"\0" in head
    return False


def _absolute(source: Any) -> Path:
    """No name is the name of no file, and not that of the current folder."""
    return Path(os.path.expanduser(os.fsdecode(source)) or "\0").absolute()


def _expanded(name: str) -> tuple[Path, list[Path]]:
    """The log's own folder, and its files."""
    path = _absolute(name)
    if os.path.isdir(path):
        if not (files := _parquet_files(path, path)):
            raise InputError(
                f"{name}: this folder has no Parquet files; give the path of one file, or a "
                "pattern such as 'logs/*.csv'"
            )
        return path, _unversioned(files)
    if "*" not in name or "\0" in name or os.path.exists(path):
        return path.parent, [path]
    given = Path(name).parts
    fixed = next(k for k, part in enumerate(given) if "*" in part)
    root = Path(*given[:fixed]).absolute()
    # What comes before the first star is a folder's name as it stands, unless there is no such one.
    folder = glob.escape(str(root)) if root.is_dir() else str(root)
    pattern = os.path.join(folder, *given[fixed:])
    root = root if root.is_dir() else Path(*itertools.takewhile(_is_plain, root.parts))
    files = []
    for match in map(Path, sorted(glob.glob(pattern, recursive=True))):
        # A pattern such as *.csv asks for its files whatever they begin with.
        asked_for = given[-1].strip("*") and match != root
        if _is_bookkeeping(match.parent if asked_for else match, root):
            continue
        inside = _parquet_files(match, root) if match.is_dir() else [match]
        if not inside and "**" not in given and any(match.iterdir()):
            raise InputError(f"{name} matches the folder {match}, which has no Parquet files")
        files += inside
    if not files:
        raise InputError(f"{name}: there is no such file; check the pattern")
    return root, _unversioned(files)


def _is_plain(name: str) -> bool:
    return not set(name) & set("?[")


def _is_bookkeeping(path: Path, root: Path) -> bool:
    """Spark and others keep theirs in names that start with a dot or an underscore."""
    names = path.relative_to(root).parts
    return any(name[0] == "." or (name[0] == "_" and "=" not in name) for name in names)


def _parquet_files(folder: Path, root: Path) -> list[Path]:
    files = (path for path in folder.rglob("*") if not _is_bookkeeping(path, root))
    named = (".parquet", ".pq")
    return sorted(f for f in files if f.is_file() and (f.suffix.lower() in named or is_parquet(f)))


def _unversioned(files: list[Path]) -> list[Path]:
    folders = {
        folder for parent in {file.parent for file in files} for folder in (parent, *parent.parents)
    }
    for folder, (sign, advice) in itertools.product(sorted(folders), _VERSIONED.items()):
        if glob.glob(os.path.join(glob.escape(str(folder)), sign)):
            raise InputError(f"{folder} has files that may hold deleted rows, since it is {advice}")
    return files


def _keys(file: Path, root: Path) -> dict[str, str | None]:
    folders = file.parent.relative_to(root).parts if file.is_relative_to(root) else ()
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder[1:])
    return {key: None if value in ("", _NO_VALUE) else value for key, value in pairs}


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ino
