"""Tables that we write for other programs, spreadsheets among them."""

import csv
import gzip
import io
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from overchoice._storage import as_path, drafted, write_atomic
from overchoice.cli import console
from overchoice.decisions import Sales
from overchoice.errors import InputError
from overchoice.optimization import Assortment, Ranking

if TYPE_CHECKING:
    import polars as pl

_FORMULA = re.compile(r"['\s]*[=+\-@]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
_NOT_WRITTEN = (".xlsx", ".xls", ".json")


def inert(cell: object) -> object:
    """A cell that no spreadsheet runs as a formula. Our readers take the apostrophe off again."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def csv_text(columns: Mapping[str, Sequence[Any]], separator: str = ",") -> str:
    lines: list[str] = []
    # The writer quotes only the line breaks that it ends lines with, so it is left with CR LF.
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=separator)
    writer.writerow(map(inert, columns))
    writer.writerows(zip(*map(_inert_column, columns.values()), strict=True))
    return "".join(line[:-2] + "\n" for line in lines)


def _inert_column(cells: Sequence[Any]) -> Iterable[Any]:
    changed = {cell: inert(cell) for cell in set(cells) if inert(cell) is not cell}
    return (changed.get(cell, cell) for cell in cells) if changed else cells


def sales_columns(sales: Assortment | Sales) -> dict[str, list[Any]]:
    return {
        "product": list(sales.products),
        "price": sales.prices.tolist(),
        "probability": sales.probabilities.tolist(),
        "revenue": (sales.prices * sales.probabilities).tolist(),
    }


def check_table_format(path: str | None) -> None:
    if path is not None and as_path(path).suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"cannot write {path!r}: name a .csv, .tsv, .csv.gz or .parquet file")


def write_table(path: str, columns: Mapping[str, Sequence[Any]]) -> None:
    """Write CSV, or the format that the name of the file asks for."""
    check_table_format(path)
    name = as_path(path).name.lower()
    if name.endswith(".parquet"):
        import polars as pl

        buffer = io.BytesIO()
        pl.DataFrame(dict(columns), strict=False).write_parquet(buffer)
        content = buffer.getvalue()
    else:
        content = csv_text(columns, "\t" if name.endswith((".tsv", ".tsv.gz")) else ",").encode()
        if name.endswith(".gz"):
            content = gzip.compress(content, compresslevel=6, mtime=0)
    write_atomic(path, content)


def write_parts(path: str, parts: Iterable["pl.DataFrame"]) -> None:
    """`write_table`, with one part in memory at a time. Nothing is written until all have come."""
    import polars as pl

    name = as_path(path).name.lower()
    with drafted(path) as file, tempfile.TemporaryDirectory() as folder:
        scans = []
        for number, part in enumerate(parts):
            part.write_ipc(spilled := os.path.join(folder, str(number)))
            scans.append(pl.scan_ipc(spilled, glob=False))
        if name.endswith(".parquet"):
            pl.concat(scans, how="diagonal_relaxed").sink_parquet(file)
            return
        separator = "\t" if name.endswith((".tsv", ".tsv.gz")) else ","
        none = pl.concat([scan.clear() for scan in scans], how="diagonal_relaxed")
        if nested := [key for key, kind in none.collect_schema().items() if kind.is_nested()]:
            raise InputError(f"column {nested[0]!r} holds lists, so write .parquet, not {path!r}")
        pack = partial(gzip.compress, compresslevel=6, mtime=0) if name.endswith(".gz") else bytes
        file.write(pack(csv_text(dict.fromkeys(none.collect_schema(), ()), separator).encode()))
        for scan in scans:
            table = pl.concat([none, scan], how="diagonal_relaxed").collect()
            texts = table.select(pl.selectors.string(include_categorical=True).cast(pl.String))
            table = table.with_columns(
                column.replace(
                    {
                        cell: inert(cell)
                        for cell in column.filter(
                            column.str.contains("^" + _FORMULA.pattern)
                        ).unique()
                    }
                )
                for column in texts
            )
            file.write(pack(table.write_csv(include_header=False, separator=separator).encode()))


def _is_json(path: str | None) -> bool:
    return path is not None and path.lower().endswith(".json")


def write_assortment(path: str, best: Assortment, product: str) -> None:
    if _is_json(path):
        write_atomic(path, console.json_text(best.to_dict()) + "\n")
        return
    table = sales_columns(best)
    slots = {"slot": list(range(1, best.size + 1))} if isinstance(best, Ranking) else {}
    write_table(path, {product: table.pop("product")} | slots | table)


def check_assortment_format(path: str | None) -> None:
    if not _is_json(path):
        check_table_format(path)
