"""Alembic's entry point. lshdb runs it on open, inside a write transaction of its own."""

from alembic import context

from lshdb.storage.schema import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
