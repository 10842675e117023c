"""The best assortment for a model, with a proven bound on what any other could earn."""

from overchoice.optimization.assortment import Assortment
from overchoice.optimization.by_size import RevenueBySize, revenue_by_size
from overchoice.optimization.constraints import group_quotas, shelf_space
from overchoice.optimization.progress import SearchProgress
from overchoice.optimization.search import optimize

__all__ = [
    "Assortment",
    "RevenueBySize",
    "SearchProgress",
    "group_quotas",
    "optimize",
    "revenue_by_size",
    "shelf_space",
]
