"""Lets Egret solve with HiGHS. It accepts only Pyomo's old solver class, which has no HiGHS of its own."""

from pyomo.environ import SolverFactory
from pyomo.opt import OptSolver


class EgretHighs(OptSolver):
    """Keeps one HiGHS model between Egret's lazy rounds, so that they start warm, as ours do."""

    def __init__(self, **highs_options):
        super().__init__(type="highs")
        self._highs = SolverFactory("appsi_highs")
        self._highs.highs_options.update({"threads": 1} | highs_options)

    def available(self, exception_flag=True):
        return self._highs.available(exception_flag)

    def solve(self, model, tee=False, load_solutions=True, **_):
        return self._highs.solve(model, tee=tee, load_solutions=load_solutions)
