"""Django migrates, serves its admin, queries, introspects, and migrates back."""

import os
import sys
import tempfile

import django
from django.core.cache import cache
from django.core.management import call_command
from django.db import connection


def introspect() -> None:
    call_command("inspectdb")
    with connection.cursor() as cursor:
        for table in sorted(connection.introspection.table_names(cursor)):
            print(table, connection.introspection.get_sequences(cursor, table))
            for item in sorted(connection.introspection.get_constraints(cursor, table).items()):
                print(" ", *item)


def use_cache() -> None:
    call_command("createcachetable")
    cache.set("visits", 1)
    print("cache", cache.incr("visits"), cache.add("visits", 9), cache.get("absent"))


def dump_flush_and_load() -> None:
    with tempfile.NamedTemporaryFile(suffix=".json") as dump:
        call_command("dumpdata", "shop", output=dump.name, verbosity=0)
        call_command("flush", interactive=False)
        call_command("loaddata", dump.name)
    call_command("dumpdata", "shop", indent=1)


def main() -> None:
    os.environ.update(DATABASE_URL=sys.argv[1], DJANGO_SETTINGS_MODULE="settings")
    django.setup()
    # Models can be imported only now.
    import admin_pages
    import queries

    call_command("migrate", no_color=True)
    call_command("makemigrations", check=True, dry_run=True)
    introspect()
    queries.run()
    admin_pages.visit()
    use_cache()
    dump_flush_and_load()
    call_command("migrate", "shop", "0001", no_color=True)
    call_command("inspectdb", "shop_book", "shop_writer")
    call_command("migrate", "shop", "zero", no_color=True)


if __name__ == "__main__":
    main()
