"""Methods that estimate a policy's totals, with standard errors."""
