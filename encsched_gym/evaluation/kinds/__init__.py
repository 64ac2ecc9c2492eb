"""For each kind of problem: its reference, and which methods to try."""
