"""Threshold tables: derived from a solution, stored, and used as a policy."""
