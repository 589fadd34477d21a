"""What the daemon says: its log file, its console and its warnings."""
