"""Any policy, behind any wrappers, becomes an `Actor` on the bare env or is run in the real one."""
