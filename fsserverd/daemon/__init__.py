"""The running daemon: its loop, control socket, saved state, log file and service manager."""
