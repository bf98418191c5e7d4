"""From settings to the rows of one host."""
