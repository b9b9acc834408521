"""One hour of the market, with the case loaded. Each time includes the audit and every table."""

from harness import benchmark
from public_data import public_file

import nminus


def _clear(clock, source, criterion):
    case, clear = nminus.load(source), nminus.clear
    with clock:
        result = clear(case, criterion)
    assert result.audit["passed"], result.audit
    return {"cost": result.total_cost, "outages": result.contingencies}


@benchmark("`texas2000`, `n-1`", target="0.5 s")
def texas_preventive(clock):
    return _clear(clock, "texas2000", "n-1")


@benchmark("`texas2000`, `n-1-corrective`", target="1 s")
def texas_corrective(clock):
    return _clear(clock, "texas2000", "n-1-corrective")


@benchmark("`texas2000`, `n-2-ties-corrective`", target="10 s, 500 MB")
def texas_tie_pairs(clock):
    return _clear(clock, "texas2000", "n-2-ties-corrective")


@benchmark("`pglib_opf_case240_pserc.m`, `n-1-corrective`", target="60 s")
def pserc_corrective(clock):
    return _clear(clock, public_file("pglib_opf_case240_pserc.m"), "n-1-corrective")


@benchmark("`case_ACTIVSg25k.m`, `n-1`", target="60 s, 2 GB")
def eastern_25k(clock):
    return _clear(clock, public_file("case_ACTIVSg25k.m"), "n-1")
