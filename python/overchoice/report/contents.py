"""What a report holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from overchoice.assessment.diagnosis import Diagnosis
from overchoice.decisions.evaluation import Evaluation, Sales
from overchoice.decisions.experiments import ExperimentPlan
from overchoice.decisions.recommendation import Advice, Recommendation
from overchoice.estimation.result import Fit
from overchoice.optimization.assortment import Assortment
from overchoice.optimization.by_size import RevenueBySize


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contents:
    title: str
    simulated: bool
    diagnosis: Diagnosis
    fit: Fit
    """The fit that the recommendation, and every figure not said to be the MNL's, comes from."""
    assortment: Assortment
    evaluation: Evaluation
    """The recommendation against today's assortment, or the whole catalog if none was given."""
    has_current: bool
    has_prices: bool
    mnl: Sales
    """The assortment that the plain MNL would pick, as `fit` expects it to sell."""
    mnl_revenues: dict[str, float]
    """What the plain MNL expects of the "recommended", "current" and "mnl" assortments."""
    by_size: RevenueBySize | None
    """None if the recommendation is empty, or has more than 100 products."""
    rules: tuple[str, ...]
    """The constraints, in words."""
    warnings: tuple[str, ...]
    """What is doubtful about this recommendation in particular. The page leads with these."""
    caveats: tuple[str, ...]
    """What to bear in mind about any."""
    recommendation: Recommendation | None = None
    """None only in a report of the first release, which had no intervals."""
    plan: ExperimentPlan | None = None
    """None if no gain over today's assortment is expected."""

    @property
    def _advice(self) -> Advice:
        return self.recommendation or Advice(
            assortment=self.assortment,
            best=self.assortment,
            current=self.evaluation.current,
            has_current=self.has_current,
            has_prices=self.has_prices,
        )

    @property
    def verdict(self) -> str:
        return self.diagnosis.verdict

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain Python values, keyed by attribute name."""
        parts = (
            "recommendation",
            "plan",
            "diagnosis",
            "fit",
            "assortment",
            "evaluation",
            "mnl",
            "by_size",
        )
        return {
            "verdict": self.verdict,
            "simulated": self.simulated,
            **{name: (part := getattr(self, name)) and part.to_dict() for name in parts},
            "has_current": self.has_current,
            "has_prices": self.has_prices,
            "mnl_revenues": self.mnl_revenues,
            "rules": list(self.rules),
            "warnings": list(self.warnings),
            "caveats": list(self.caveats),
        }
