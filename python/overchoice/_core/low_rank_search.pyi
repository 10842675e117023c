from overchoice._arrays import Floats
from overchoice._core.models import LowRankChain
from overchoice._core.search import Constraints, Settings, Solution

def exact(
    model: LowRankChain, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
def fptas(
    model: LowRankChain, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
def cell_bounds(
    model: LowRankChain, prices: Floats, constraints: Constraints, lower: Floats, upper: Floats
) -> tuple[float, float, float]: ...
