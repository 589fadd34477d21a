"""Asking a daemon over its control socket, and running one as a child process."""
