"""Text to a sympy expression, with source spans."""
