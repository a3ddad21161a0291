"""What a process has taken in, on disk until it is in history."""
