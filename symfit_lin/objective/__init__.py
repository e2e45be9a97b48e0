"""What is minimised: a design, a kind of noise and the parameters, on a source of rows."""
