"""The views in which Eve is hidden: exactly by a tree, or else between a grid and alpha vectors."""
