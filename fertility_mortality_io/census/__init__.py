"""Evaluating and repairing a census, on plain arrays whose last axis is age."""

from .children import implied_children, missing_children
from .dates import move_census
from .groups import share_unknown, ungroup
from .heaping import is_heaped, unheap
from .indices import age_ratios, age_sex_accuracy, cohort_survival, myers, sex_ratios, whipple

__all__ = [
    "age_ratios",
    "age_sex_accuracy",
    "cohort_survival",
    "implied_children",
    "is_heaped",
    "missing_children",
    "move_census",
    "myers",
    "sex_ratios",
    "share_unknown",
    "ungroup",
    "unheap",
    "whipple",
]
