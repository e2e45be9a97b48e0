"""Blocks to a triangular factor to coefficients, and the search for nonlinear parameters."""
