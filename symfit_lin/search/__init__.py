"""The global search for the nonlinear parameters, which is why no starting values are needed."""
