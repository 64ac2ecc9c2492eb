"""Score a policy on a network: over its joint states where those are few, and else from episodes."""
