"""Clearing, prices and surpluses."""
