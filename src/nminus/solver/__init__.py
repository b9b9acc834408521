"""The only place that imports an optimiser."""
