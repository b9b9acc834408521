"""Tiny markets whose answers can be worked out on paper."""

import pandas as pd

import nminus


def hours(start="2026-03-02", count=24, step="h", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def load_series(times, mw=100.0, column="D"):
    return pd.DataFrame({column: mw}, times)


def two_towns(series=None, settings=None, **tables):
    """Power costs $10 in the west and $50 in the east, where the load is. Two lines of 60 MW join them.

    So an hour with load D above 60 MW costs 10 D + 40 (D − 120)⁺ under n-0, and 10 D + 40 (D − 60) under n-1.
    """
    defaults = {
        "buses": {"bus": ["w", "e"], "area": ["West", "East"]},
        "branches": {"branch": ["a", "b"], "from_bus": "w", "to_bus": "e", "x_pu": 0.1, "rating_mw": 60},
        "generators": {"generator": ["cheap", "dear"], "bus": ["w", "e"], "p_max_mw": 200, "cost_linear": [10, 50]},
        "loads": {"load": ["D"], "bus": ["e"], "p_mw": [100]},
    }
    return nminus.Case.from_tables("two-towns", series=series, settings=settings, **defaults | tables)
