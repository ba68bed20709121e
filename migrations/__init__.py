"""Alembic migrations, applied by `flexclear init`."""
