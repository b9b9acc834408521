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


@benchmark("VeraGrid, one trace to the nose, no limits", needs=("VeraGridEngine",))
def veragrid_nose(clock):
    """From its own base power flow, in adaptive steps. A first run, not timed, compiles its code."""
    import VeraGridEngine as vg

    grid = vg.open_file(str(public_file(TEXAS)))
    settings = vg.PowerFlowOptions(vg.SolverType.NR, control_q=False)
    steps = vg.ContinuationPowerFlowOptions(approximation_order=vg.CpfParametrization.PseudoArcLength)
    voltage = vg.power_flow(grid, settings).voltage
    # Its trace needs injections that solve its own admittances at the start.
    admittance = vg.compile_numerical_circuit_at(grid).get_admittance_matrices().Ybus
    base = voltage * (admittance @ voltage).conj()

    def run():
        driver = vg.ContinuationPowerFlowDriver(
            grid, steps, vg.ContinuationPowerFlowInput(base, voltage, 2 * base), settings
        )
        driver.run()
        return driver.results.lambdas

    run()
    with clock:
        loadings = run()
    assert abs(max(loadings) - 0.378393) < 1e-4, "VeraGrid stopped at another nose"
    return {"index": f"{max(loadings):.6f}", "points": len(loadings)}
