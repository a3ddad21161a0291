"""Start and stop the roles, and the Redis server that `run` brings along."""
