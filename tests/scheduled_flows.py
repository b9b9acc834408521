"""DC flows of a case at its own schedule, to compare with other tools' power flows."""

import numpy as np
import pandas as pd

from nminus.network.dc import DcGrid


def scheduled_flows(case):
    """MW by branch id. Each island's reference bus takes up the imbalance, and a branch that is off carries 0."""
    grid, links = DcGrid(case), case.live("links")
    injection = -grid.shunt_mw
    for rows, end, mw in [
        (case.live("generators"), "bus", case.live("generators")["p_mw"].fillna(0)),
        (case.live("loads"), "bus", -case.live("loads")["p_mw"]),
        (links, "from_bus", -links["p_mw"]),
        (links, "to_bus", links["p_mw"] * (1 - links["loss_share"]) - links["loss_mw"]),
    ]:
        injection = injection + np.bincount(case.bus_positions(rows[end]), mw, len(injection))
    return pd.Series(grid.flows(injection), grid.branches).reindex(case.branches["branch"], fill_value=0.0)
