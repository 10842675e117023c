"""How the best assortment for a log of sales alone moves with the market share that is assumed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from overchoice._messages import say
from overchoice._tables import html_table, text_table
from overchoice.errors import InputError
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.logit.sales import shares_around
from overchoice.estimation.quiet import quietly
from overchoice.models.ranked import revenues
from overchoice.optimization import optimize

_TITLE = "If the market share is not as assumed"


@dataclass(frozen=True)
class ShareCase:
    share: float
    lost_sales: float
    products: tuple[Any, ...]
    """The best assortment under this share."""
    revenue: float
    """Its revenue a customer."""
    regret: float
    """The part of that which is lost by showing the best assortment for the assumed share."""


@dataclass(frozen=True)
class ByMarketShare:
    assumed: float
    cases: tuple[ShareCase, ...]

    @property
    def headline(self) -> str:
        """The worst case as a sentence."""
        shares, regret = [c.share for c in self.cases], max(c.regret for c in self.cases)
        loss = (
            f"earns up to {regret:.1%} less than the best" if regret > 1e-9 else "is still the best"
        )
        return (
            f"The market share of {self.assumed:.1%} is an assumption. If it is anywhere from "
            f"{min(shares):.1%} to {max(shares):.1%}, this assortment {loss}."
        )

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                f"{c.share:.1%}",
                f"{c.lost_sales:,.0f}",
                f"{len(c.products):,}",
                f"{c.revenue:.5g}",
                f"{c.regret:.1%}",
            ]
            for c in self.cases
        ]
        return ["share", "lost sales", "best size", "its revenue", "lost by not switching"], rows

    def summary(self) -> str:
        return "\n".join([_TITLE, self.headline, "", text_table(*self._table())])

    def to_dict(self) -> dict[str, Any]:
        return {"assumed": self.assumed, "cases": [asdict(case) for case in self.cases]}

    def _repr_html_(self) -> str:
        return html_table(_TITLE, [self.headline], *self._table())


def by_market_share(
    fit: LogitFit,
    prices: Any = None,
    *,
    shares: Iterable[float] | None = None,
    catalog: object = None,
    context: Mapping[str, object] | None = None,
    **rules: Any,
) -> ByMarketShare:
    """The best assortment under other market shares, and what it costs to have assumed this one.

    Args:
        fit: A fit to a log that was read with `market_share`.
        prices: As for `optimize`, and so are `rules`.
        shares: By default, those with a quarter to four times the odds of the one assumed.
        catalog: As for `fit.model`, and so is `context`.
    """
    if not isinstance(fit, LogitFit) or fit.market_share is None:
        raise InputError(say("`fit` must be of a log that was read with `market_share=`"))
    rules = {name: list(x) if isinstance(x, Iterator) else x for name, x in rules.items()}
    chosen, cases = optimize(fit.model(catalog, context=context), prices, **rules), []
    with quietly():
        for share in shares_around(fit.market_share) if shares is None else shares:
            other = fit.with_market_share(share)
            model = other.model(catalog, context=context)
            best = optimize(model, prices, **rules)
            gap = max(best.revenue - revenues(model, chosen.showing, model.price_vector(prices)), 0)
            regret = gap / abs(best.revenue) if best.revenue else 0.0
            lost = other.lost_sales or 0.0
            cases.append(ShareCase(float(share), lost, best.products, best.revenue, regret))
    if not cases:
        raise InputError(say("`shares` is empty; leave it out"))
    return ByMarketShare(fit.market_share, tuple(cases))
