"""Alembic runs this file, with the connection that `database.migrate` gives it."""

from alembic import context

from eegarena_core.schema import METADATA

context.configure(
    connection=context.config.attributes["connection"], target_metadata=METADATA, render_as_batch=True
)
with context.begin_transaction():
    context.run_migrations()
