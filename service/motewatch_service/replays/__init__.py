"""What a replay is made of, and sending it into a run."""
