"""Reading and checking a case."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import benchmark
from public_data import public_file

import nminus


def _load(clock, source):
    load = nminus.load
    with clock:
        case = load(source)
    return {"buses": len(case.buses)}


@benchmark("Load `case_SyntheticUSA.m`")
def read_matpower(clock):
    return _load(clock, public_file("case_SyntheticUSA.m"))


@benchmark("Load `texas2000` as CSV, with ten years of hourly area loads")
def read_ten_years(clock):
    case, times = nminus.load("texas2000"), pd.date_range("2016-01-01", "2025-12-31 23:00", freq="h")
    year = case.series["load"]
    decade = pd.DataFrame(np.resize(year.to_numpy(), (len(times), year.shape[1])), times, year.columns)
    with tempfile.TemporaryDirectory() as folder:
        return _load(clock, nminus.export(case.replace(series={"load": decade}), Path(folder)))
