"""Studies over envs, agents and seeds, and their reports."""
