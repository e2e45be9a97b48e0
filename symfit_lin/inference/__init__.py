"""Covariance, intervals, bands and comparison."""
