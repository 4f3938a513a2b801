"""Two releases of an application's schema. Alembic works out the migrations between them."""

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql as pg

# Alembic can drop only the constraints whose names it knows.
NAMES = {
    "fk": "%(table_name)s_%(column_0_name)s_fk",
    "ix": "%(table_name)s_%(column_0_name)s_idx",
    "uq": "%(table_name)s_%(column_0_name)s_key",
}


def first_release() -> sa.MetaData:
    schema = sa.MetaData(naming_convention=NAMES)
    sa.Table(
        "customers",
        schema,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.String(30), nullable=False, index=True),
        sa.Column("email", sa.String(50)),
        sa.Column("fax", sa.CHAR(12), unique=True),
    )
    sa.Table(
        "orders",
        schema,
        sa.Column("id", sa.Integer, sa.Identity(start=100), primary_key=True),
        sa.Column("customer_id", sa.ForeignKey("customers.id")),
        sa.Column("total", sa.Integer, server_default="0"),
        sa.Column("state", sa.Enum("open", "paid", name="order_state"), server_default="open"),
        sa.CheckConstraint("total >= 0", name="orders_total"),
    )
    return schema


def second_release() -> sa.MetaData:
    schema = sa.MetaData(naming_convention=NAMES)
    sa.Table(
        "customers",
        schema,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, comment="As on the invoice"),
        sa.Column("email", sa.String(200), nullable=False, unique=True),
        sa.Column("token", sa.Uuid, server_default=sa.func.gen_random_uuid()),
        sa.Column("tags", pg.ARRAY(sa.Text), nullable=False, server_default="{}"),
        sa.Column("profile", pg.JSONB, server_default=sa.text("'{}'::jsonb")),
        sa.Index("customers_lower_name", sa.func.lower(sa.column("name")), unique=True),
        sa.Index("customers_prefix", "email", postgresql_ops={"email": "varchar_pattern_ops"}),
        sa.Index("customers_profile", "profile", postgresql_using="gin"),
        comment="Who buys",
    )
    sa.Table(
        "orders",
        schema,
        sa.Column("id", sa.BigInteger, sa.Identity(start=100), primary_key=True),
        sa.Column("customer_id", sa.ForeignKey("customers.id", ondelete="CASCADE")),
        sa.Column("total", sa.Numeric(9, 2), server_default="5"),
        sa.Column("state", sa.Enum("open", "paid", name="order_state"), server_default="open"),
        sa.Column("placed", sa.DateTime(timezone=True), server_default=sa.func.now()),
        sa.CheckConstraint("total >= 0", name="orders_total"),
        sa.Index(
            "orders_open",
            sa.column("placed").desc(),
            postgresql_include=["total"],
            postgresql_where=sa.text("state = 'open'"),
        ),
    )
    sa.Table(
        "lines",
        schema,
        sa.Column("order_id", sa.ForeignKey("orders.id", deferrable=True), primary_key=True),
        sa.Column("number", sa.SmallInteger, primary_key=True),
        sa.Column("units", sa.Integer, nullable=False),
        sa.Column("dozens", sa.Integer, sa.Computed("units / 12")),
        sa.Column("lead_time", sa.Interval),
        sa.Column("label", sa.LargeBinary),
        schema="billing",
    )
    return schema
