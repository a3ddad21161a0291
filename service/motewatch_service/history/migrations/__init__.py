"""Alembic migrations. Each revision is a format of the history."""
