"""The true values of a policy without memory, on one sensor."""
