"""Score any policy against the optimum."""
