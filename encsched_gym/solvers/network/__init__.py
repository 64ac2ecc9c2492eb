"""Networks: the joint optimum where it fits (`joint`), and else a proven bound (`relaxation`, `prices`)."""
