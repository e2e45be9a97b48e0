"""Linear algebra that knows nothing of formulas or data."""
