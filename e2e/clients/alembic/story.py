"""Alembic generates and runs migrations, and SQLAlchemy reflects and queries the result."""

import sys
import tempfile
from contextlib import redirect_stdout
from datetime import timedelta
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.automap import automap_base
from sqlalchemy.orm import Session, selectinload
from sqlalchemy.schema import CreateIndex, CreateTable

from models import first_release, second_release


def migrate(config: Config, revision: str, schema: sa.MetaData) -> None:
    config.attributes["schema"] = schema
    # Alembic names the file that it writes, which differs from run to run.
    with redirect_stdout(sys.stderr):
        script = command.revision(config, revision, autogenerate=True, rev_id=revision)
    print(Path(script.path).read_text())
    command.upgrade(config, "head")
    # This fails if autogenerate still finds a difference.
    command.check(config)


def fill(engine: sa.Engine, schema: sa.MetaData) -> None:
    customers, orders = schema.tables["customers"], schema.tables["orders"]
    people = [{"name": name, "email": f"{name}@example.com"} for name in ["Ada", "Bo", "Cy"]]
    with engine.begin() as connection:
        ids = connection.scalars(
            customers.insert().returning(customers.c.id, sort_by_parameter_order=True), people
        )
        rows = [{"customer_id": key, "total": key * size} for key in ids for size in (10, 7)]
        connection.execute(orders.insert(), rows)


def reflect(engine: sa.Engine) -> sa.MetaData:
    schema = sa.MetaData()
    for name in [None, "billing"]:
        schema.reflect(engine, schema=name)
    inspector = sa.inspect(engine)
    for table in schema.sorted_tables:
        print(CreateTable(table).compile(engine), table.comment)
        for index in sorted(table.indexes, key=lambda index: index.name):
            print(CreateIndex(index).compile(engine))
    print(inspector.get_schema_names(), inspector.get_enums())
    print(sorted(inspector.get_sequence_names()), inspector.has_table("absent"))
    return schema


def query(engine: sa.Engine, schema: sa.MetaData) -> None:
    base = automap_base(metadata=schema)
    base.prepare()
    customer, order, line = base.classes.customers, base.classes.orders, base.classes.lines
    with Session(engine) as session, session.begin():
        lines = [line(number=1, units=30, lead_time=timedelta(days=2), label=b"\x00\xff")]
        bought = [order(state="paid", lines_collection=lines)]
        session.add(customer(name="Di", email="di", tags=["new"], orders_collection=bought))
        session.flush()
        session.refresh(lines[0])
        print(bought[0].id, bought[0].total, lines[0].dozens, lines[0].lead_time, lines[0].label)

        upsert = insert(customer).values(name="ADA", email="other", profile={"level": 3})
        upsert = upsert.on_conflict_do_update(
            index_elements=[sa.func.lower(customer.name)],
            set_={"profile": customer.profile.concat(upsert.excluded.profile)},
        )
        print(session.execute(upsert.returning(customer.name, customer.profile)).all())

        chosen = (customer.profile["level"].as_integer() > 2) | customer.tags.contains(["new"])
        loaded = sa.select(customer).options(selectinload(customer.orders_collection))
        for found in session.scalars(loaded.where(chosen).order_by(customer.id).with_for_update()):
            print(found.name, sorted(it.total for it in found.orders_collection))

        spent = sa.func.sum(order.total).filter(order.state == "open")
        rank = sa.func.rank().over(order_by=spent.desc().nulls_last())
        report = sa.select(customer.name, spent, rank).join(order).group_by(customer.id)
        print(session.execute(report.order_by(rank).execution_options(yield_per=2)).all())

        session.execute(sa.delete(customer).where(customer.name.ilike("b%")))
        print(session.scalar(sa.select(sa.func.count()).select_from(order)))


def main() -> None:
    engine = sa.create_engine(sa.make_url(sys.argv[1]).set(drivername="postgresql+psycopg"))
    with engine.begin() as connection:
        connection.execute(sa.schema.CreateSchema("billing"))
    with tempfile.TemporaryDirectory() as versions:
        config = Config(attributes={"engine": engine})
        config.set_main_option("script_location", str(Path(__file__).parent / "environment"))
        config.set_main_option("path_separator", "os")
        config.set_main_option("version_locations", versions)

        migrate(config, "first", first_release())
        fill(engine, first_release())
        migrate(config, "second", second_release())
        query(engine, reflect(engine))
        command.downgrade(config, "first")
        reflect(engine)
        command.downgrade(config, "base")
    print(sa.inspect(engine).get_table_names())


if __name__ == "__main__":
    main()
