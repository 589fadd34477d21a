"""What the user has asked for: the settings, where they are kept, and which paths are in scope."""
