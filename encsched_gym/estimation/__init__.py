"""From the visits of a policy to its totals, with standard errors where they are sampled."""
