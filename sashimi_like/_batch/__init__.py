"""Running many hosts: the cost, the workers, and resuming."""
