"""The constants of nations' forecasts, from ``python benchmarks/own_history.py constants``.

That estimates them from the long series of many countries, except for those that it names as set.
Those countries are too alike, and their series too short, to tell the long run.
"""

from .trends import Pandemic, Trend

POOLED = {
    "log TFR": Trend(
        volatility=0.0134,
        trend_sd=0.026,
        fading=0.372,
        pull=0.05,
        common=0.434,
        drift_sd=0.006,
        passing=0.00434,
        noise=90,
        pandemic=Pandemic(2020, 2022, 0.03),
        reach=0.4,
        usual_years=50,
    ),
    "e0": Trend(
        volatility=0.0928,
        trend_sd=0.0874,
        fading=0.236,
        pull=0.01,
        common=80,
        drift=0.273,
        drift_sd=0.07,
        passing=0.0995,
        noise=20_000,
        pandemic=Pandemic(2020, 2023, 3),
        usual_years=15,
    ),
    "half of the sex gap": Trend(
        volatility=0.02,
        trend_sd=0.0638,
        fading=0.067,
        pull=0.195,
        common=1.56,
        drift_sd=0.03,
        passing=0.0326,
        noise=5_000,
        pandemic=Pandemic(2020, 2023, 0.7),
        reach=0.8,
        usual_years=15,
    ),
    # The errors of projected age patterns: in years of age, and in log death rates.
    "mean age at childbearing": Trend(volatility=0.155, trend_sd=0.0731, fading=0.1, pull=0.02),
    "mortality at 20": Trend(volatility=0.0458, trend_sd=0.00497, fading=0.1, pull=0.02),
    "mortality at 50": Trend(volatility=0.0231, trend_sd=0.00578, fading=0.1, pull=0.02),
    "mortality at 70": Trend(volatility=0.0128, trend_sd=0.00289, fading=0.1, pull=0.02),
    "mortality at 85": Trend(volatility=0.0143, trend_sd=0.00299, fading=0.1, pull=0.02),
}
