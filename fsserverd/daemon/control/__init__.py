"""The control socket: both of its ends, and the daemon's answers."""
