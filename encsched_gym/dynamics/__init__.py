"""The one definition of how each kind of problem moves, what it shows and what a step costs."""
