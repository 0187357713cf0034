"""Alembic migrations, which run whenever an Arena is opened."""
