"""What loading came to: hits, bytes used, and time saved. No I/O and no clock."""
