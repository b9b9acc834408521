"""Unit commitment, reserves and stochastic security."""
