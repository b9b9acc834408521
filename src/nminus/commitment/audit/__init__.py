"""Checks schedules and scenarios against the case alone, with code that shares nothing with the model."""
