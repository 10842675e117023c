from overchoice._arrays import Floats
from overchoice._core.models import GeneralizedMNL
from overchoice._core.search import Constraints, Settings, Solution

def exact(
    model: GeneralizedMNL,
    prices: Floats,
    constraints: Constraints,
    settings: Settings,
    threads: int,
) -> Solution: ...
def fptas(
    model: GeneralizedMNL,
    prices: Floats,
    constraints: Constraints,
    settings: Settings,
    threads: int,
) -> Solution: ...
def local(
    model: GeneralizedMNL,
    prices: Floats,
    constraints: Constraints,
    settings: Settings,
    threads: int,
) -> Solution: ...
