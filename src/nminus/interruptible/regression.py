"""Ordinary least squares of the MW interrupted on the reserve before interruption, hour by hour."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.special import stdtr

from nminus.arrays import Floats

TERMS = ("intercept", "reserve", "reserve_squared")
MODELS = {"linear": 1, "quadratic": 2}


def regress(reserve_mw: Floats, interrupted_mw: Floats) -> pd.DataFrame:
    """A row for each term of each model. A model is left out if the hours are too few or too alike to fit it."""
    rows = []
    for model, degree in MODELS.items():
        enough = len(reserve_mw) > degree + 1 and len(np.unique(reserve_mw.round(3))) > degree
        if enough and np.ptp(interrupted_mw) > 1e-3:
            rows.append(_fit(reserve_mw, interrupted_mw, degree).assign(model=model, hours=len(reserve_mw)))
    columns = ["model", "term", "coefficient", "standard_error", "t_statistic", "p_value", "r_squared", "hours"]
    return pd.concat(rows, ignore_index=True)[columns] if rows else pd.DataFrame(columns=columns)


def regression_figures(table: pd.DataFrame) -> dict[str, Any]:
    return {
        str(model): {
            "coefficients": dict(zip(rows["term"], rows["coefficient"], strict=True)),
            "t_statistics": dict(zip(rows["term"], rows["t_statistic"], strict=True)),
            "r_squared": rows["r_squared"].iloc[0],
            "hours": rows["hours"].iloc[0],
        }
        for model, rows in table.groupby("model")
    }


def _fit(x: Floats, y: Floats, degree: int) -> pd.DataFrame:
    """Reserve varies little about a large mean, so the fit is made in standard units and then turned back to MW."""
    standard = Polynomial([-x.mean() / x.std(), 1 / x.std()])
    design = np.vander(standard(x), degree + 1, increasing=True)
    to_mw = np.array([np.pad((standard**power).coef, (0, degree - power)) for power in range(degree + 1)]).T
    solver = np.linalg.pinv(design)
    residual, freedom = y - design @ (solver @ y), len(y) - degree - 1
    unexplained = residual @ residual / (len(y) * y.var())
    coefficient = to_mw @ solver @ y
    error = np.linalg.norm(to_mw @ solver, axis=1) * np.sqrt(residual @ residual / freedom)
    t_statistic = coefficient / error if unexplained > 1e-12 else np.full(degree + 1, np.nan)  # a perfect fit has none
    return pd.DataFrame(
        {
            "term": TERMS[: degree + 1],
            "coefficient": coefficient,
            "standard_error": error,
            "t_statistic": t_statistic,
            "p_value": 2 * stdtr(freedom, -np.abs(t_statistic)),
            "r_squared": 1 - unexplained,
        }
    )
