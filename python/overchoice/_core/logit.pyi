from typing import Any, Literal, final

from numpy.typing import NDArray

from overchoice._arrays import Bools, Codes, Floats, Ints

@final
class Likelihood:
    def __init__(
        self,
        offsets: Ints,
        choices: Codes,
        weights: Floats | None,
        dense: list[list[NDArray[Any]]],
        sparse: list[tuple[Codes, Floats | None]],
        sparse_columns: int,
        can_leave: bool,
        forced: Bools | None = None,
        shares: Floats | None = None,
    ) -> None: ...
    def sum(
        self,
        parameters: Floats,
        curvature: Literal["none", "hessian", "scores", "outline"],
        threads: int,
    ) -> tuple[float, Floats, Floats, float, float]: ...
    def multiply(
        self, parameters: Floats, curvature: str, direction: Floats, threads: int
    ) -> Floats: ...
    def probabilities(self, parameters: Floats, threads: int) -> tuple[Floats, Floats]: ...
    def residuals(self, parameters: Floats, threads: int) -> tuple[Floats, Floats]: ...
