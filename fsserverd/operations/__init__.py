"""What `doctor`, `explain`, `history`, `measure` and `warm` do, apart from their options and their output."""
