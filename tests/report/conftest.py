import numpy as np
import pytest

import overchoice as oc
from tests.decisions.shop import NAMES, WEIGHTS, simulated


@pytest.fixture(scope="session")
def overloaded():
    return simulated(oc.GeneralizedMNL(WEIGHTS, 0.6, products=NAMES))


@pytest.fixture(scope="session")
def indifferent():
    """A log with no overload, in which many never buy: a plain GMNL fit mistakes it for some."""
    return simulated(oc.GeneralizedMNL(3 * np.array(WEIGHTS), never_buy=0.4, products=NAMES))
