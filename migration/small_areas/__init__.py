"""Net migration of many small places, forecast from the change in their cohorts."""

from .fitting import CohortChange, fit_cohort_change
from .forecast import SmallAreaForecast

__all__ = ["CohortChange", "SmallAreaForecast", "fit_cohort_change"]
