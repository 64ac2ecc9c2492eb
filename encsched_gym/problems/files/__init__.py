"""Problem files: TOML, JSON, YAML, .mat and .npz. Nothing in them is unpickled or evaluated."""
