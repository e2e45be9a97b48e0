"""Expression to the form f0 + Σ c·φ, compiled to numpy callables."""
