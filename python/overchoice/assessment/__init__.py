"""Judging fits: whether a log shows overload, and which model predicts it best."""

from overchoice._estimate import Estimate
from overchoice.assessment.comparison import Comparison, Score
from overchoice.assessment.cross_validation import compare
from overchoice.assessment.diagnosis import Diagnosis, SizeCurve
from overchoice.assessment.metrics import CalibrationCurve, RocCurve
from overchoice.assessment.verdict import diagnose

__all__ = [
    "CalibrationCurve",
    "Comparison",
    "Diagnosis",
    "Estimate",
    "RocCurve",
    "Score",
    "SizeCurve",
    "compare",
    "diagnose",
]
