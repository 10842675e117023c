"""The options that only some kinds of model take."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from overchoice.cli.options import Ridge


@dataclass(frozen=True)
class LogitOptions:
    never_buy: Annotated[
        bool, Option("--never-buy", help="Also fit a share of customers who never buy.")
    ] = False
    ridge: Ridge = None


@dataclass(frozen=True)
class ChainOptions:
    rank: Annotated[int | None, Option(metavar="K", help="The rank of low_rank.")] = None
    alpha: Annotated[
        float | None, Option(metavar="NUMBER", help="Hold alpha here; 0 is the classical chain.")
    ] = None
    penalty: Annotated[
        float | None, Option(metavar="NUMBER", help="Shrink toward the simpler model.")
    ] = None
    starts: Annotated[int | None, Option(metavar="N", help="The starting points to try.")] = None
