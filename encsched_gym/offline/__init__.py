"""Datasets of transitions, for offline learning and off-policy evaluation."""
