from typing import final

from overchoice._arrays import Bools, Codes, Floats, Ints

class ChoiceModel:
    def probabilities(self, offered: Bools, threads: int) -> Floats: ...
    def no_purchase(self, offered: Bools, threads: int) -> Floats: ...
    def revenue(self, offered: Bools, prices: Floats, threads: int) -> Floats: ...

@final
class GeneralizedMNL(ChoiceModel):
    def __init__(self, weights: Floats, overload: float, never_buy: float) -> None: ...

@final
class LowRankChain(ChoiceModel):
    def __init__(self, arrival: Floats, u: Floats, v: Floats, alpha: float) -> None: ...

@final
class MarkovChain(ChoiceModel):
    @staticmethod
    def dense(arrival: Floats, transitions: Floats, alpha: float) -> MarkovChain: ...
    @staticmethod
    def sparse(
        arrival: Floats, starts: Ints, columns: Codes, values: Floats, alpha: float
    ) -> MarkovChain: ...

@final
class Mixture(ChoiceModel):
    def __init__(self, models: tuple[ChoiceModel, ...], shares: Floats) -> None: ...
