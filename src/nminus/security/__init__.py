"""Contingencies, criteria, the search for broken limits, and the independent audit."""
