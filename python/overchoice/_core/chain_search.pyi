from overchoice._arrays import Floats
from overchoice._core.models import MarkovChain
from overchoice._core.search import Constraints, Settings, Solution

def exact(
    model: MarkovChain, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
def local(
    model: MarkovChain, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
def bounds(
    model: MarkovChain, prices: Floats, constraints: Constraints, centre: Floats
) -> dict[str, tuple[float, Floats, Floats]]: ...
