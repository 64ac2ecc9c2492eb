"""Train agents, and keep what they learn."""
