"""Which products should I show? Choice models with overload, and proven best assortments."""

from overchoice.assessment import *  # noqa: F403
from overchoice.data import *  # noqa: F403
from overchoice.errors import *  # noqa: F403
from overchoice.estimation import *  # noqa: F403
from overchoice.loading import load  # noqa: F401
from overchoice.models import *  # noqa: F403
from overchoice.optimization import *  # noqa: F403
from overchoice.report import *  # noqa: F403
