"""Whole market studies: criteria compared over a snapshot or a period."""
