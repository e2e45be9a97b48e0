"""Local optimizers. They see only an objective, and never ask what kind of model or noise it holds."""
