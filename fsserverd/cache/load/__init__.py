"""What touches the disk: the planner's jobs, and the loads that a person asks for."""
