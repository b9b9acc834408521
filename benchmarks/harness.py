"""How a benchmark is written.

@benchmark("Texas, one hour, `n-1`", target="0.5 s")
def texas_n1(clock):
    case = nminus.load("texas2000")    # not timed
    with clock:
        result = nminus.clear(case)
    return {"cost": result.total_cost}  # figures to show beside the time
"""

import time


class Clock:
    """Adds up the wall time spent inside its `with` blocks."""

    seconds = 0.0

    def __enter__(self):
        self._started = time.perf_counter()

    def __exit__(self, *_):
        self.seconds += time.perf_counter() - self._started


def benchmark(title, target="", needs=(), timeout_s=1800):
    """`needs` names modules without which the benchmark is skipped."""

    def mark(function):
        function.about = {"title": title, "target": target, "needs": needs, "timeout_s": timeout_s}
        return function

    return mark
