"""What `compare` found."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import Any

from overchoice._estimate import Estimate
from overchoice._tables import html_table, label_text, text_table
from overchoice.assessment.metrics import CalibrationCurve, RocCurve
from overchoice.assessment.shared import json_ready

# Each score's heading and decimals.
_COLUMNS = {
    "log_likelihood": ("log-likelihood", 1),
    "auc": ("ROC AUC", 4),
    "brier": ("Brier score", 5),
    "calibration_error": ("calibration error", 4),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Score:
    """One model's predictions of visits that it was not fitted to."""

    log_likelihood: Estimate
    """The sum over all visits. Higher is better."""
    auc: Estimate
    """The chance that a chosen offer got a higher probability than one not chosen."""
    brier: Estimate
    """The mean squared error of an offer's probability. Lower is better."""
    calibration_error: Estimate
    """The mean distance between the observed and predicted rates of `calibration`."""
    differences: dict[str, Estimate]
    """Each of the four, less the first model's on the same visits."""
    converged: bool
    """Whether the fit converged in every fold."""
    roc: RocCurve
    calibration: CalibrationCurve


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison:
    """Models side by side on held-out visits. `comparison[name]` is a model's `Score`."""

    scores: dict[str, Score]
    best: str
    """The model with the highest held-out log-likelihood."""
    ties: tuple[str, ...]
    """The other models whose log-likelihood is within noise of the best's, at the 5% level."""
    folds: int
    cluster: str | None
    n_visits: int

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    @property
    def headline(self) -> str:
        """The outcome as a sentence."""
        best = label_text(self.best)
        if len(self.scores) == 1:
            return f"How {best} predicts held-out visits."
        if not self.ties:
            return f"{best} predicts held-out visits best, by more than noise."
        others = ", ".join(map(label_text, self.ties))
        return f"{best} predicts held-out visits best, but within noise of {others}."

    def _notes(self) -> list[str]:
        unit = "visit" if self.cluster is None else label_text(self.cluster)
        notes = [
            f"{self.n_visits:,} visits in {self.folds} folds, split by {unit}; ± is one standard "
            "error. A better prediction is not evidence of overload: diagnose tests for that."
        ]
        if stuck := [label_text(name) for name, s in self.scores.items() if not s.converged]:
            notes.append(f"Did not converge in every fold: {', '.join(stuck)}.")
        return notes

    def _table(self) -> tuple[list[str], list[list[str]]]:
        def cells(estimates: dict[str, Any], sign: str) -> list[str]:
            return [
                f"{estimates[key].value:{sign}.{digits}f} ± {estimates[key].std_error:.{digits}f}"
                for key, (_, digits) in _COLUMNS.items()
            ]

        named = [(label_text(name), score) for name, score in self.scores.items()]
        rows = [[name, *cells(vars(score), "")] for name, score in named]
        rows += [[f"{name} − {named[0][0]}", *cells(s.differences, "+")] for name, s in named[1:]]
        return ["model", *(heading for heading, _ in _COLUMNS.values())], rows

    def summary(self) -> str:
        """The scores and their differences from the first model, as text to print."""
        notes = (textwrap.fill(note, 92) for note in self._notes())
        return "\n\n".join([self.headline, text_table(*self._table()), *notes])

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that `json.dumps` takes."""
        return {"headline": self.headline, **json_ready(self)}

    def _repr_html_(self) -> str:
        return html_table(self.headline, self._notes(), *self._table())

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Comparison({', '.join(map(repr, self.scores))}; best={self.best!r})"
