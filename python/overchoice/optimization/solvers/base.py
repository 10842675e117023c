"""What a solver is: a plan of stages, each of which takes the best set so far and a budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from overchoice._arrays import Floats
from overchoice._core.search import OPTIMAL_GAP, Settings, Solution
from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel
from overchoice.models.ranked import Showing
from overchoice.optimization.rules import Rules

METHODS = ("auto", "exact", "fptas", "local")
FPTAS_EPSILON = 0.05
# With no more free products than this, "auto" always asks for the optimum.
FEW_PRODUCTS = 24


class Effort(NamedTuple):
    epsilon: float
    seconds: float
    memory_limit: int
    start: Showing | None
    progress: Callable[[float, float, int], object] | None
    threads: int


class Found(NamedTuple):
    mask: Showing
    revenue: float
    """−∞ if no allowed set was found."""
    upper_bound: float
    stop: str
    """"finished", "time_limit" or "memory_limit"."""
    nodes: int


Search = Callable[[Floats, Rules, Effort], Found]


@dataclass(frozen=True)
class Stage:
    method: str
    search: Search
    epsilon: float = OPTIMAL_GAP
    """The gap to stop at, unless the caller names one."""
    first_cell_only: bool = False
    """Ask for any gap at all, which leaves a cell search its first bound and its local search."""


class Solver(Protocol):
    """Made once for a model, and asked for a plan for each set of rules."""

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        """`timed` says that the caller has set a time limit."""


def compiled(solve: Callable[..., Solution], model: ChoiceModel) -> Search:
    """A search of the core."""

    def search(prices: Floats, rules: Rules, effort: Effort) -> Found:
        settings = Settings(
            effort.epsilon, effort.seconds, effort.memory_limit, effort.start, effort.progress
        )
        found = solve(model.core, prices, rules.core, settings, effort.threads)
        return Found(found.mask, found.revenue, found.upper_bound, found.stop, found.nodes)

    return search


def no_fptas(subject: str) -> InputError:
    return InputError(
        say(
            "`method='fptas'` needs a GeneralizedMNL or a LowRankMarkovChain; for {} use "
            "`method='auto'`, 'exact' or 'local'",
            subject,
        )
    )
