"""The lasting record of every run, in SQL."""
