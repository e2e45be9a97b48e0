"""Numerical solvers for models that no formula gives outright. They know arrays, and nothing of fitting."""
