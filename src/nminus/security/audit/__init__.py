"""Checks a result against the case alone, with code that shares nothing with the optimiser's rows and bounds."""
