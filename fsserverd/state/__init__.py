"""The state directory: saving history and positions, and forgetting them."""
