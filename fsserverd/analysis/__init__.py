"""Cost analysis of logs and traces."""
