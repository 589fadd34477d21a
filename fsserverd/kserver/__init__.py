"""The k-server problem on trees. No I/O."""
