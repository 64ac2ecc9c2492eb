"""The problem, and the one definition of its dynamics and observations."""
