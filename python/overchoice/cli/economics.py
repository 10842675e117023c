"""What `overchoice fit` can add to a logit's summary."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from typer import Option

from overchoice._tables import SHOWN_ROWS, label_text, text_table
from overchoice.cli.options import column
from overchoice.data import ChoiceLog

Section = tuple[str, Any, str]
"""A key of the JSON, its value, and the same as text."""


@dataclass(frozen=True)
class Economics:
    willingness_to_pay: Annotated[
        str | None,
        Option(metavar="TERM", help="Value each term in units of this one, such as price."),
    ] = None
    elasticities: Annotated[
        str | None, column("Each product's own elasticity to this column, over the whole log.")
    ] = None
    covariance: Annotated[bool, Option("--covariance", help="The covariance of the estimates.")] = (
        False
    )

    def sections(self, fit: Any, log: Any, errors: dict[str, Any]) -> Iterator[Section]:
        if self.willingness_to_pay is not None:
            found = fit.willingness_to_pay(self.willingness_to_pay, **errors)
            yield "willingness_to_pay", found.to_dict(), found.summary()
        if self.elasticities is not None:
            yield _elasticities(fit, log, self.elasticities)
        if self.covariance:
            matrix, terms = fit.covariance(**errors).tolist(), [*map(label_text, fit.params)]
            rows = [[t, *(f"{x:.5g}" for x in row)] for t, row in zip(terms, matrix, strict=True)]
            yield "covariance", matrix, "Covariance\n\n" + text_table(["term", *terms], rows)


def _elasticities(fit: Any, log: ChoiceLog, name: str) -> Section:
    """Rows count by their expected purchases, so these are the elasticities of total sales."""
    import polars as pl

    log = log.compact()
    sales = fit.predict(log)
    if log.weights is not None:
        sales *= log.weights[log.visits_of_rows()]
    moved = sales * fit.elasticities(log, name)
    products = log.to_frame()[log.product_column]
    totals = (
        pl.DataFrame({"product": products, "sales": sales, "moved": moved})
        .group_by("product", maintain_order=True)
        .sum()
        .filter(pl.col("sales") > 0)
    )
    totals = totals[np.argsort(-totals["sales"].to_numpy(), kind="stable")]
    found = {str(label): moved / sold for label, sold, moved in totals.iter_rows()}
    rows = [[label_text(label), f"{x:.4g}"] for label, x in [*found.items()][:SHOWN_ROWS]]
    if len(found) > len(rows):
        rows.append([f"({len(found) - len(rows):,} more with --json)", ""])
    title = f"Own elasticities\nThe change in a product's sales, in %, if its {name} rises by 1%."
    return "elasticities", found, f"{title}\n\n{text_table(['product', 'elasticity'], rows)}"
