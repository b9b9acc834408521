"""How the Texas grid under `n-1` scales with the hours and with the workers. Compare with the year in `periods`."""

import tempfile

from harness import benchmark

import nminus


def _clear(clock, start, end, workers):
    case, clear = nminus.load("texas2000"), nminus.clear
    with tempfile.TemporaryDirectory() as out, clock:
        result = clear(case, "n-1", start=start, end=end, workers=workers, out=out)
    assert result.audit["passed"], result.audit
    return {"hours": result.hours, "cost": result.total_cost}


@benchmark("`texas2000`, a tenth of 2016, `n-1`, two workers", target="the year in 11× this, in the same memory")
def tenth_of_the_year(clock):
    return _clear(clock, "2016-04-15", "2016-05-21", workers=2)


@benchmark("`texas2000`, 2016, `n-1`, one worker", target="1.7× the time of two")
def one_worker(clock):
    return _clear(clock, "2016-01-01", "2016-12-31", workers=1)
