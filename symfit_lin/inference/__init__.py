"""Covariance, intervals, bands, derived values and the record of a fit."""
