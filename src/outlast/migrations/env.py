"""Runs migrations on the connection that `store.migrate` has locked."""

from alembic import context

from outlast.service.store.tables import metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True
)
context.run_migrations()
