"""The shapes of what the daemon tells others, and the words for them. Quick to import."""
