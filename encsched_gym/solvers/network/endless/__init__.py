"""Networks without a horizon: the joint optimum to proven bounds where it fits, and else a lower bound."""
