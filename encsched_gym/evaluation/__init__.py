"""Score a policy against a reference. CONTRIBUTING.md follows one call through these files."""
