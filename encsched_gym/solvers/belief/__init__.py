"""The views in which Eve is hidden: short horizons exactly by a tree, others between a grid and planes."""
