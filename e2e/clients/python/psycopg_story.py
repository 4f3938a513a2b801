"""psycopg 3 and its pool, with their stock settings."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import psycopg
from psycopg import Connection
from psycopg.types.composite import CompositeInfo, register_composite
from psycopg.types.enum import EnumInfo
from psycopg.types.json import Json, Jsonb
from psycopg_pool import ConnectionPool

URL = sys.argv[1]
CLIENTS = Path(__file__).parent.parent
ERROR_FIELDS = """severity severity_nonlocalized sqlstate message_primary message_detail
    message_hint statement_position context schema_name table_name column_name datatype_name
    constraint_name"""


def print_copies(label: str, connection: Connection) -> None:
    for (row,) in connection.execute("SELECT copies::text FROM copies ORDER BY id"):
        print(label, row)
    connection.execute("DELETE FROM copies")


def values(connection: Connection) -> None:
    print(EnumInfo.fetch(connection, "mood").labels)
    register_composite(CompositeInfo.fetch(connection, "pair"), connection)
    for binary in (False, True):
        cursor = connection.execute("SELECT * FROM samples ORDER BY id", binary=binary)
        rows = cursor.fetchall()
        for column, *cells in zip(cursor.description, *rows, strict=True):
            # These hold the OIDs of users' types, which differ between servers.
            if column.name not in ("feeling", "feelings"):
                print(column.name, column.display_size, column.precision, column.scale, cells)

    # psycopg has no binary form for the other types.
    names = """id, flag, small, big, single, precise, exact, price, words, bounded, padded, bytes,
        day, clock, zoned_clock, moment, instant, span, token, host, network, exacts, days,
        moments, instants, numbers, grid, tokens, amount"""
    rows = connection.execute(f"SELECT {names} FROM samples").fetchall()
    for placeholder in ("%t", "%s"):
        holes = ", ".join([placeholder] * (len(rows[0]) + 2))
        insert = f"INSERT INTO copies ({names}, document, tree) VALUES ({holes})"
        for row in rows:
            connection.execute(insert, (*row, Json({"é": [1]}), Jsonb({"é": [1]})))
        print_copies(placeholder, connection)
    print(connection.execute("SELECT ROW(1, 'a'::text, NULL::date)", binary=True).fetchone())


def prepared(connection: Connection) -> None:
    query = "SELECT *, %b + 1 FROM owners WHERE name = ANY(%b)"
    for number in range(8):
        print(connection.execute(query, (number, ["ann", "bob"])).fetchall())
    listing = "SELECT statement, parameter_types::text FROM pg_prepared_statements"
    print(connection.execute(listing + " WHERE statement LIKE '%ANY($2)'").fetchall())


def errors(connection: Connection) -> None:
    for statement in (CLIENTS / "faults.sql").read_text().splitlines():
        try:
            connection.execute(statement)
        except psycopg.Error as error:
            print(type(error), [getattr(error.diag, field) for field in ERROR_FIELDS.split()])
    connection.add_notice_handler(lambda it: print(it.message_primary, it.message_detail))
    connection.execute("SELECT complain('notice')")


def copy(connection: Connection) -> None:
    cursor = connection.cursor()
    for form in ("text", "csv", "binary"):
        with cursor.copy(f"COPY samples TO STDOUT (FORMAT {form})") as source:
            data = b"".join(bytes(piece) for piece in source)
        with cursor.copy(f"COPY copies FROM STDIN (FORMAT {form})") as sink:
            sink.write(data)
        print_copies(f"{form} {cursor.rowcount}", connection)
    try:
        with cursor.copy("COPY copies (id) FROM STDIN") as sink:
            sink.write_row([1])
            raise LookupError("changed my mind")
    except LookupError:
        print(connection.execute("SELECT count(*) FROM copies").fetchone())


def pipeline(connection: Connection) -> None:
    insert = "INSERT INTO owners (id, name) VALUES (%s, %s) RETURNING id"
    cursor = connection.cursor()
    cursor.executemany(insert, [(n, f"owner {n}") for n in range(100, 400)], returning=True)
    print([result.fetchone() for result in cursor.results()][-2:])
    try:
        with connection.pipeline():
            connection.execute(insert, (400, "undone"))
            connection.execute(insert, (401, "ann"))
            connection.execute(insert, (402, "skipped"))
    except psycopg.errors.UniqueViolation:
        print(connection.execute("SELECT max(id) FROM owners").fetchone())


def transactions(connection: Connection) -> None:
    with connection.transaction():
        connection.execute("INSERT INTO pets (id) VALUES (1)")
        with connection.transaction(force_rollback=True):
            connection.execute("INSERT INTO pets (id) VALUES (2)")
        with connection.cursor("scrolling", scrollable=True, binary=True) as cursor:
            cursor.execute("SELECT id + n FROM pets, generate_series(1, %s) n ORDER BY 1", (9,))
            cursor.scroll(5)
            print(cursor.fetchmany(2))
            cursor.scroll(-4)
            print(cursor.fetchall())
    print(list(connection.cursor().stream("SELECT generate_series(1, 3)")))
    print(connection.execute("CALL double_it(%s)", (21,)).fetchone())


def notifications(connection: Connection) -> None:
    connection.execute("LISTEN news")
    with psycopg.connect(URL) as sender:
        sender.execute("SELECT pg_notify('news', %s)", ("é",))
        sender_pid = sender.info.backend_pid
    for notification in connection.notifies(stop_after=1):
        print(notification.channel, notification.payload, notification.pid == sender_pid)


def cancel(connection: Connection) -> None:
    with ThreadPoolExecutor() as threads:
        sleeping = threads.submit(connection.execute, "SELECT pg_sleep(100)")
        while wait([sleeping], timeout=0.05).not_done:
            connection.cancel_safe()
    print(repr(sleeping.exception()))


def pool() -> None:
    def reset(connection: Connection) -> None:
        connection.autocommit = True
        connection.execute("DISCARD ALL")

    check = ConnectionPool.check_connection
    with ConnectionPool(URL, min_size=1, reset=reset, check=check) as connections:
        for _ in range(2):
            with connections.connection() as connection:
                print(connection.execute("SHOW DateStyle").fetchone())
                connection.execute("SET DateStyle = German; CREATE TEMP TABLE scratch (n int)")


with psycopg.connect(URL, autocommit=True) as setup:
    setup.execute((CLIENTS / "samples.sql").read_text())
for chapter in (values, prepared, errors, copy, pipeline, transactions, notifications, cancel):
    with psycopg.connect(URL, autocommit=True) as chapter_connection:
        chapter(chapter_connection)
pool()
