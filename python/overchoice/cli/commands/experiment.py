"""`overchoice experiment`."""

from typing import Annotated

from typer import Option

from overchoice import decisions
from overchoice.cli import console
from overchoice.cli.advice import Advice
from overchoice.cli.groups import Group
from overchoice.cli.options import Json, column, given
from overchoice.cli.reading import LogSource
from overchoice.cli.search import Search
from overchoice.errors import InputError

EXAMPLES = (
    'experiment visits.csv --formula "price + rating" --price price --current on_shelf',
    "experiment trial.csv --arm arm --control today --price price",
)


def experiment(
    *,
    source: Annotated[LogSource, Group()],
    arm: Annotated[str | None, column("To read an experiment: each visit's arm.")] = None,
    control: Annotated[
        str | None, Option(metavar="VALUE", help="The arm of today's assortment.")
    ] = None,
    treatment: Annotated[
        str | None, Option(metavar="VALUE", help="The arm to compare, if there are several.")
    ] = None,
    power: Annotated[
        float, Option(metavar="SHARE", help="To plan one: the chance to detect the lift.")
    ] = 0.8,
    significance: Annotated[float, Option(metavar="SHARE", help="The level of its test.")] = 0.05,
    advice: Annotated[Advice, Group("The recommendation to test")],
    json: Json = False,
    search: Annotated[Search, Group()],
) -> None:
    """Plan a test of the recommendation against today's assortment or, with --arm, read one."""
    if (arm is None) != (control is None):
        raise InputError(
            "--arm and --control go together: the column of arms, and its value for today's"
        )
    if arm is None:
        if treatment is not None:
            raise InputError("--treatment names an arm of a finished experiment, so it needs --arm")
        log, keywords = advice.read(source, search)
        with console.working("Recommending"):
            found = decisions.recommend(log, progress=False, **keywords)
        console.show_result(
            decisions.plan_experiment(found, power=power, level=significance), as_json=json
        )
        return
    if advice != Advice(price=advice.price, cluster=advice.cluster) or given(search.constraints):
        raise InputError("with --arm the experiment is read, and only --price and --cluster apply")
    found_lift = decisions.read_experiment(
        source.read(None),
        arm=arm,
        control=control,
        treatment=treatment,
        prices=advice.price,
        cluster=advice.cluster,
    )
    console.show_result(found_lift, as_json=json)
