"""Whole periods on every core. Each time includes starting the workers, the audit of every hour, and every table."""

import tempfile

from harness import benchmark

import nminus

YEAR = {"start": "2016-01-01", "end": "2016-12-31"}


def _clear(clock, source, criterion, **options):
    """The folder is new, so nothing is resumed, and every hour's prices and dispatch are written to it."""
    case, clear = nminus.load(source), nminus.clear
    with tempfile.TemporaryDirectory() as out, clock:
        result = clear(case, criterion, out=out, **options)
    assert result.audit["passed"], result.audit
    return {"cost": result.total_cost, "markets cleared": result.audit["hours"]}


def _matching(figures, cost):
    assert abs(figures["cost"] / cost - 1) < 1e-6, figures
    return figures


@benchmark("`texas2000`, 2016, `n-0`")
def texas_year_unsecured(clock):
    return _matching(_clear(clock, "texas2000", "n-0", **YEAR), 5_868_346_070)


@benchmark("`texas2000`, 2016, `n-1`", target="30 s, 1.5 GB")
def texas_year_preventive(clock):
    return _matching(_clear(clock, "texas2000", "n-1", **YEAR), 5_935_214_805)


@benchmark("`texas2000`, 2016, `n-1-corrective`", target="5 min, 1.5 GB")
def texas_year_corrective(clock):
    return _clear(clock, "texas2000", "n-1-corrective", **YEAR)


@benchmark("`texas2000`, 8 to 14 August 2016, `n-1-corrective`")
def texas_week_corrective(clock):
    return _matching(_clear(clock, "texas2000", "n-1-corrective", start="2016-08-08", end="2016-08-14"), 148_291_115)


@benchmark("`texas2000`, 2016 by representative days, `n-1`")
def texas_representative(clock):
    return _clear(clock, "texas2000", "n-1", days="representative", **YEAR)


@benchmark("`rts-gmlc`, a week with five-minute settlement, three criteria", target="20 s", needs=["dispatches_data"])
def rts_week_settled(clock):
    compare = nminus.compare
    with tempfile.TemporaryDirectory() as out, clock:
        result = compare("rts-gmlc", start="2020-07-06", end="2020-07-12", real_time=True, out=out)
    assert result.costs["audit_passed"].all()
    return {"cost of n-1": result.criteria["n-1"]["cost_of_security"]}
