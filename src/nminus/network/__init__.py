"""The physics of the grid: topology, DC factors and AC power flow."""
