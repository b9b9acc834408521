"""The AC security index of `case_ACTIVSg2000.m`, with the case loaded. nminus's times include every table."""

from harness import benchmark
from public_data import public_file

import nminus

TEXAS = "case_ACTIVSg2000.m"
AS_MATPOWER = {"slack": "reference", "growth": 1}


def _margin(clock, criterion, **options):
    case, margin = nminus.load(public_file(TEXAS)), nminus.margin
    with clock:
        result = margin(case, criterion, **options)
    return {"index": f"{result.ssi:.6f}", "outages": result.contingencies, "traced": result.traced}


@benchmark("`case_ACTIVSg2000.m`, one trace to the nose, no limits", target="1 s")
def nose(clock):
    return _margin(clock, "n-0", limits="none", **AS_MATPOWER)


@benchmark("`case_ACTIVSg2000.m`, one trace to the nose, reactive limits", target="1 s")
def nose_reactive(clock):
    return _margin(clock, "n-0", limits="reactive", **AS_MATPOWER)


@benchmark("`case_ACTIVSg2000.m`, the index under `n-1`, reactive limits, the worst five ranked", target="60 s")
def index_reactive(clock):
    return _margin(clock, "n-1", limits="reactive", **AS_MATPOWER)


@benchmark("`case_ACTIVSg2000.m`, the index under `n-1`, all limits, `--ignore-existing`", target="60 s")
def index_all_limits(clock):
    return _margin(clock, "n-1", ignore_existing=True)


def _veragrid(clock, reactive_limits):
    """With the step settings of its own `continuation_power_flow`. A first run, not timed, compiles its code."""
    import VeraGridEngine as vg

    grid = vg.open_file(str(public_file(TEXAS)))
    settings = vg.PowerFlowOptions(vg.SolverType.NR, control_q=reactive_limits)

    def run():
        base = vg.power_flow(grid, settings)
        return vg.continuation_power_flow(grid, None, settings, base, factor=2.0, stop_at=vg.CpfStopAt.Nose)

    run()
    with clock:
        curve = run()
    return {"index": f"{max(curve.lambdas):.6f}", "points": len(curve.lambdas)}


@benchmark("VeraGrid, one trace to the nose, no limits", needs=("VeraGridEngine",))
def veragrid_nose(clock):
    return _veragrid(clock, False)


@benchmark("VeraGrid, one trace to the nose, reactive limits", needs=("VeraGridEngine",))
def veragrid_nose_reactive(clock):
    return _veragrid(clock, True)
