"""The best policy under limits on expected figures, as a mixture of ordinary optima. `search.py` says how."""
