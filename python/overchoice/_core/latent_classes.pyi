from typing import final

from overchoice._arrays import Bools, Codes, Floats, Ints

@final
class Likelihood:
    def __init__(
        self,
        offsets: Ints,
        dense: list[Floats | None],
        sparse: list[tuple[Codes, Floats | None]],
        sparse_columns: int,
        known_utility: Floats | None,
        can_leave: bool,
        forced: Bools | None,
        customer_sets: Ints | None,
        customer_weights: Floats | None,
    ) -> None: ...
    def sum(
        self, classes: Floats, shares: Floats, counts: Floats, threads: int
    ) -> tuple[float, Floats, Floats]: ...
    def detail(self, classes: Floats, shares: Floats, counts: Floats, threads: int) -> Floats: ...
