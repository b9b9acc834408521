"""Unit commitment, reserves and stochastic security.

A case becomes a `Fleet`, and its hours a `Horizon`. With its `Failure`s that makes a `Problem`, which `search` solves
on the programme in `model/`. `rolling` goes from horizon to horizon, `audit/` checks the answer, and `commit`
reports it.
"""
