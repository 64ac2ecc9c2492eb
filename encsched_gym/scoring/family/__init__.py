"""Score a policy on a family."""
