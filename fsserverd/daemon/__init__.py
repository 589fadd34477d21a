"""The running daemon: its loop, its end of the control socket, and what it reports."""
