"""asyncpg with its stock settings: every statement is prepared, and nearly every value binary."""

import asyncio
import io
import sys
from pathlib import Path

import asyncpg
from asyncpg import Connection

URL = sys.argv[1]
CLIENTS = Path(__file__).parent.parent
SOURCE_FIELDS = ("server_source_filename", "server_source_line", "server_source_function")


async def print_copies(label: str, connection: Connection) -> None:
    for row in await connection.fetch("SELECT copies::text FROM copies ORDER BY id"):
        print(label, row[0])
    await connection.execute("DELETE FROM copies")


async def values(connection: Connection) -> None:
    statement = await connection.prepare("SELECT * FROM samples ORDER BY id")
    rows = await statement.fetch()
    for attribute in statement.get_attributes():
        print(attribute.name, attribute.type[1:], [row[attribute.name] for row in rows])
    # asyncpg cannot write the array of records that it reads, which comes last.
    holes = ", ".join(f"${number}" for number in range(1, len(rows[0])))
    await connection.executemany(f"INSERT INTO copies VALUES ({holes})", [row[:-1] for row in rows])
    await print_copies("parameters", connection)
    print(await connection.fetchval("SELECT ROW(1, 'a'::text, 2.5)"))


async def prepared(connection: Connection) -> None:
    query = "SELECT * FROM owners WHERE name = ANY($1) AND id < $2 LIMIT $3"
    print([ty.name for ty in (await connection.prepare(query)).get_parameters()])
    print(await connection.fetch(query, ["ann"], 5, 1))
    # asyncpg prepares again if it recognises the error for a changed result.
    await connection.execute("ALTER TABLE owners ADD COLUMN age integer DEFAULT 30")
    print(await connection.fetch(query, ["ann"], 5, 1))
    await connection.execute("ALTER TABLE owners DROP COLUMN age")


async def errors(connection: Connection) -> None:
    for statement in (CLIENTS / "faults.sql").read_text().splitlines():
        try:
            await connection.fetch(statement)
        except asyncpg.PostgresError as error:
            print(sorted(item for item in error.as_dict().items() if item[0] not in SOURCE_FIELDS))


async def copy(connection: Connection) -> None:
    names = ["id", "exact", "words", "instant", "tree", "ints", "list", "feeling", "couple"]
    rows = await connection.fetch(f"SELECT {', '.join(names)} FROM samples")
    print(await connection.copy_records_to_table("copies", records=rows, columns=names))
    await print_copies("records", connection)
    output = io.BytesIO()
    query = "SELECT words, list FROM samples WHERE id = $1"
    await connection.copy_from_query(query, 1, output=output, format="csv", header=True)
    print(output.getvalue())


async def transactions(connection: Connection) -> None:
    insert = "INSERT INTO owners (id, name) VALUES ($1, $2)"
    try:
        await connection.executemany(insert, [(10, "undone"), (11, "ann")])
    except asyncpg.UniqueViolationError:
        print(await connection.fetchval("SELECT count(*) FROM owners"))
    async with connection.transaction(isolation="serializable"):
        async with connection.transaction():
            await connection.execute(insert, 12, "nested")
        cursor = await connection.cursor("SELECT generate_series(1, $1::integer)", 10)
        print(await cursor.fetch(2), await cursor.forward(5), await cursor.fetch(9))


async def cancel(connection: Connection) -> None:
    sleep = "SELECT pg_advisory_xact_lock(9), pg_sleep(1000)"
    sleeping = asyncio.create_task(connection.execute(sleep))
    other = await asyncpg.connect(URL)
    while await other.fetchval("SELECT pg_try_advisory_xact_lock(9)"):
        await asyncio.sleep(0.01)
    sleeping.cancel()
    await asyncio.wait([sleeping])
    print(await connection.fetchval("SELECT 'still here'"))
    await other.close()


async def pool() -> None:
    async with asyncpg.create_pool(URL, min_size=1, max_size=1) as connections:
        for _ in range(2):
            async with connections.acquire() as connection:
                print(await connection.fetchval("SHOW IntervalStyle"))
                print(await connection.fetchval("SELECT pg_advisory_unlock(1)"))
                await connection.execute("SET IntervalStyle = iso_8601; SELECT pg_advisory_lock(1)")


async def main() -> None:
    connection = await asyncpg.connect(URL)
    await connection.execute((CLIENTS / "samples.sql").read_text())
    for chapter in (values, prepared, errors, copy, transactions, cancel):
        await chapter(connection)
    await connection.close()
    await pool()


asyncio.run(main())
