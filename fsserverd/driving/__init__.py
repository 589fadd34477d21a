"""What `run` and `replay` share: the tree that the settings name, and what drives the engine."""
