"""The optimum of a family: its members' own if they are shown, and else the Bayes optimum."""
