"""From the kernel's events to batches of accesses and tree changes, through a watchdog observer."""
