from typing import Any

from overchoice._arrays import Bools, Codes, Floats, Ints
from overchoice._core.models import ChoiceModel
from overchoice._core.search import Constraints, Settings, Solution

def ranking(
    model: ChoiceModel,
    prices: Floats,
    constraints: Constraints,
    settings: Settings,
    threads: int,
    visibility: Floats,
    pinned: Ints,
) -> Solution: ...
def sets(
    weights: Any, prices: Any, overload: float, max_products: int, epsilon: float, threads: int, /
) -> tuple[Bools, Floats, Floats, int]: ...
def slates(
    offsets: Ints,
    dense: list[list[Any]],
    sparse: list[tuple[Codes, Floats | None]],
    prices: list[Any],
    coefficients: Floats,
    shares: Floats,
    overloads: Floats,
    visibility: Floats,
    max_products: int,
    epsilon: float,
    threads: int,
    /,
) -> tuple[Ints, Floats, Ints, Floats, Floats, int]: ...
