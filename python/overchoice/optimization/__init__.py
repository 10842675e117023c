"""The best assortment for a model, with a proven bound on what any other could earn."""

from overchoice.optimization.assortment import Assortment, Ranking
from overchoice.optimization.batch import Batch, optimize_batch
from overchoice.optimization.by_size import RevenueBySize, revenue_by_size
from overchoice.optimization.constraints import group_quotas, shelf_space
from overchoice.optimization.each import optimize_each
from overchoice.optimization.progress import SearchProgress
from overchoice.optimization.search import optimize, optimize_ranking

__all__ = [
    "Assortment",
    "Batch",
    "Ranking",
    "RevenueBySize",
    "SearchProgress",
    "group_quotas",
    "optimize",
    "optimize_batch",
    "optimize_each",
    "optimize_ranking",
    "revenue_by_size",
    "shelf_space",
]
