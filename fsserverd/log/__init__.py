"""The log: its events, and the one place that writes them."""
