"""System calls that no well-kept library wraps, and facts that the kernel publishes."""
