"""The errors of a few parameters among very many, each from a solve by conjugate gradients."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice.estimation.covariance import Sandwich, roots
from overchoice.estimation.wide import Point

_TOLERANCE = 1e-7
# For more terms than this, inverting the whole Hessian is the faster way, where it is possible.
_FEW = 60


@dataclass(frozen=True, kw_only=True)
class OnDemand(Sandwich):
    block: slice
    """As `wide.Outline` takes it."""

    @cached_property
    def _point(self) -> Point:
        point = Point(self.objective, self.parameters, self.block)
        self._check_value(point.total.value)
        return point

    @property
    def span(self) -> tuple[float, float]:
        return self._point.total.span

    def _slopes(self) -> tuple[Floats, Floats]:
        return self._point.total.gradient, self._point.total.curvature[:, -1]

    @cached_property
    def _found(self) -> dict[tuple[str, int], float]:
        return {}

    def errors(self, kind: str, cluster: object, at: Ints) -> Floats:
        is_known = cluster is None and kind in self._kept
        if self.usual is None and (is_known or len(at) > _FEW):
            return super().errors(kind, cluster, at)
        found = self._found if cluster is None else {}
        new = np.array([k for k in at.tolist() if (kind, k) not in found], dtype=np.int64)
        for start in range(0, len(new), _FEW):
            some = new[start : start + _FEW]
            errors = roots(np.diag(self.covariance(kind, cluster, some)))
            found |= {(kind, k): x for k, x in zip(some.tolist(), errors.tolist(), strict=True)}
        return np.array([found[kind, k] for k in at.tolist()])

    def covariance(self, kind: str, cluster: object, at: Ints) -> Floats:
        if self.usual is None and len(at) > _FEW:
            return super().covariance(kind, cluster, at)
        targets, columns, known = map(np.array, zip(*map(self._column, at.tolist()), strict=True))
        count = math.inf
        if (cluster := self._clustering(kind, cluster)) is not None:
            moves = self._cluster_totals(cluster) @ columns.T
            matrix, count = moves.T @ moves, len(moves)
        elif kind == "robust" or self.squared is not None:
            objective = replace(self.objective, parts=self.squared or self.objective.parts)
            if kind == "robust":
                count = max(objective.weight, self.n_visits)
                filled = [objective.times(self.parameters, x, "scores") for x in columns]
            else:
                survey = Point(objective, self.parameters, self.block)
                filled = [survey.information_times(x) for x in columns]
            matrix = columns @ np.transpose(filled)
        else:
            matrix = columns @ targets.T
        matrix = (matrix + matrix.T) / 2 / (1 - 1 / max(count, 2))
        return np.asarray(matrix * known * known[:, None] + np.diag(np.where(known, 0, np.inf)))

    def completed(self, drawn: Floats, random: np.random.Generator) -> Floats:
        """Draws of the `usual` parameters, with the rest drawn given those, by the outline."""
        outline, rows = self._point.outline, np.zeros((len(drawn), len(self.reported)))
        rows[:, self.usual] = drawn
        inner = np.zeros((len(drawn), len(self.parameters)))
        inner[:, self.reported] = rows
        levels = slice(outline.width, len(self.objective.layout.terms))
        inner[:, levels] = random.normal(size=inner[:, levels].shape) / np.sqrt(
            outline.diagonal[levels]
        )
        if self.mix is None:
            inner[:, self.block] -= inner[:, : outline.width] @ outline.border.T
        return inner[:, self.reported]

    def _column(self, k: int) -> tuple[Floats, Floats, bool]:
        """Reported parameter `k` as a vector, the inverse information times it, and success."""
        target, moving = np.zeros(len(self.parameters)), np.zeros(len(self.parameters), dtype=bool)
        moving[self.reported] = True
        if self.mix is None:
            target[self.reported[k]] = 1
        else:
            target[self.reported] = self.mix[[k]].toarray()[0]
        column, is_solved = self._point.solve(target, moving, _TOLERANCE)
        # On its boundary the likelihood need not bend down in a parameter; hold that at zero.
        held = moving & (self.parameters == 0)
        held[self.objective.layout.coefficients] = False
        if not is_solved and held.any() and not held[self.reported[k]]:
            column, is_solved = self._point.solve(target, moving & ~held, _TOLERANCE)
        return target, column * is_solved, is_solved
