from overchoice._arrays import Floats
from overchoice._core.models import Mixture
from overchoice._core.search import Constraints, Settings, Solution

def exact(
    model: Mixture, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
def local(
    model: Mixture, prices: Floats, constraints: Constraints, settings: Settings, threads: int
) -> Solution: ...
