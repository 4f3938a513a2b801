"""Runs another project's own pytest suite on PostgreSQL and on dsql, and compares the passes.

A suite is described by NAME.toml in this directory:

    source        "pypi:NAME==VERSION", the source package that holds the tests
    requirements  what pip installs for them
    setup         SQL statements to run first in each database
    arguments     for pytest, where {url} is the database and {location} is what follows its "://"
    environment   variables besides PGHOST and the like, where {database} is the database's name
    deselect      a table from the start of a test's id to the reason why it is run on neither
    varying       a regular expression for the part of a test's name that depends on the server

Plugins in this directory can be named with pytest's -p.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import psycopg
from fetch import fetch_source, install_requirements

HERE = Path(__file__).parent
REQUIRED_SHARE = 0.95


@dataclass
class Suite:
    source: str
    requirements: list[str]
    arguments: list[str]
    setup: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    deselect: dict[str, str] = field(default_factory=dict)
    varying: str = ""


def run_suite(suite: Suite, url: str, report: Path, extra_arguments: list[str]) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in suite.setup:
            connection.execute(statement)
        server = connection.info
        environment = os.environ | {
            "PGHOST": server.host,
            "PGPORT": str(server.port),
            "PGUSER": server.user,
            "PGDATABASE": server.dbname,
            "PYTHONPATH": str(HERE),
        }
        for name, value in suite.environment.items():
            environment[name] = value.format(database=server.dbname)
    location = url.partition("://")[2]
    command = [install_requirements(suite.requirements), "-m", "pytest", "-q", "--tb=short"]
    command += [argument.format(url=url, location=location) for argument in suite.arguments]
    command += [f"--deselect={prefix}" for prefix in suite.deselect]
    command += [f"--junitxml={report}", *extra_arguments]
    source = fetch_source(suite.source)
    report.unlink(missing_ok=True)
    with report.with_suffix(".log").open("w") as log:
        pytest = subprocess.run(command, cwd=source, env=environment, stdout=log, stderr=log)
    # Status 1 says only that some tests failed.
    if pytest.returncode not in (0, 1) or not report.exists():
        sys.exit(f"pytest did not finish: see {log.name}")


def read_outcomes(suite: Suite, report: Path) -> dict[str, str | None]:
    """Maps each test to why it did not pass, or to None."""
    outcomes: dict[str, str | None] = {}
    for case in ElementTree.parse(report).iter("testcase"):
        name = re.sub(suite.varying, "", f"{case.get('classname')}::{case.get('name')}")
        outcomes.setdefault(name, None)
        for child in case:
            if child.tag in ("failure", "error", "skipped"):
                message = child.get("message", "").partition("\n")[0]
                outcomes[name] = outcomes[name] or f"{child.tag}: {message}"
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suite")
    parser.add_argument("reports", type=Path, help="the directory for reports and logs")
    parser.add_argument("--postgres", metavar="URL", help="without it, the last report is used")
    parser.add_argument("--dsql", metavar="URL", help="without it, the last report is used")
    options, pytest_arguments = parser.parse_known_args()
    suite = Suite(**tomllib.loads((HERE / f"{options.suite}.toml").read_text()))
    options.reports.mkdir(parents=True, exist_ok=True)

    outcomes = {}
    for server, url in (("postgres", options.postgres), ("dsql", options.dsql)):
        report = options.reports.resolve() / f"{options.suite}-{server}.xml"
        if url:
            run_suite(suite, url, report, pytest_arguments)
        if not report.exists():
            sys.exit(f"{report} is missing: pass --{server}")
        outcomes[server] = read_outcomes(suite, report)

    expected = [name for name, fault in outcomes["postgres"].items() if fault is None]
    if not expected:
        sys.exit("PostgreSQL passed no test")
    faults = {name: why for name in expected if (why := outcomes["dsql"].get(name, "not run"))}
    for name, why in faults.items():
        print(f"{name}: {why}")
    passed = len(expected) - len(faults)
    share = passed / len(expected)
    print(f"{options.suite}: dsql passes {passed} of PostgreSQL's {len(expected)} ({share:.1%})")
    if share < REQUIRED_SHARE:
        sys.exit(f"That is less than {REQUIRED_SHARE:.0%}. The logs are in {options.reports}")


if __name__ == "__main__":
    main()
