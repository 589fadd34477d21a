"""What people see on a terminal. Every file name passes through `terminal.plain`."""
