"""Alembic runs this for each command."""

from alembic import context

given = context.config.attributes
with given["engine"].connect() as connection:
    context.configure(
        connection,
        target_metadata=given["schema"],
        compare_server_default=True,
        include_schemas=True,
    )
    with context.begin_transaction():
        context.run_migrations()
