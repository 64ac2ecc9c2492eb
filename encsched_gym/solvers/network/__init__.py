"""Networks: the joint optimum where it fits (`joint`), and else lower bounds (`relaxation`, `foresight`).

`endless/` does the same without a horizon.
"""
