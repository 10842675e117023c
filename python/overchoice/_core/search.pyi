from collections.abc import Callable
from typing import Literal, final

from overchoice._arrays import Bools, Floats, Ints

OPTIMAL_GAP: float

@final
class Constraints:
    def __init__(
        self,
        include: Bools,
        exclude: Bools,
        min_products: int,
        max_products: int,
        rows: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None: ...
    def allows(self, offered: Bools) -> bool: ...

@final
class Settings:
    def __init__(
        self,
        epsilon: float,
        time_limit: float,
        memory_limit: int,
        start: Bools | None = None,
        progress: Callable[[float, float, int], object] | None = None,
        node_limit: int | None = None,
    ) -> None: ...

@final
class Solution:
    @property
    def mask(self) -> Bools: ...
    @property
    def order(self) -> Ints: ...
    @property
    def revenue(self) -> float: ...
    @property
    def upper_bound(self) -> float: ...
    @property
    def stop(self) -> Literal["finished", "time_limit", "memory_limit"]: ...
    @property
    def nodes(self) -> int: ...
    @property
    def splits(self) -> int: ...
    @property
    def states(self) -> int: ...

def relative_gap(revenue: float, upper_bound: float) -> float: ...
