"""What is decided: what the slots hold, and what to load next. No I/O and no clock."""
