"""Alembic's scripts. `outlast.service.store.migrate` runs them."""
