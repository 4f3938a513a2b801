"""Puts a suite's source package, and the packages that it needs, into the cache."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dsql" / "suites"


def cached(key: str, fill: Callable[[Path], None]) -> Path:
    directory = CACHE / hashlib.sha256(key.encode()).hexdigest()[:12]
    if not (directory / "complete").exists():
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        fill(directory)
        (directory / "complete").touch()
    return directory


def install_requirements(requirements: list[str]) -> str:
    """Gives the Python of a virtual environment that has them."""

    def fill(directory: Path) -> None:
        subprocess.run([sys.executable, "-m", "venv", directory], check=True)
        subprocess.run([directory / "bin/pip", "install", "--quiet", *requirements], check=True)

    return str(cached(" ".join(requirements), fill) / "bin/python")


def fetch_source(source: str) -> Path:
    """Gives the top directory of the unpacked package."""
    name = source.removeprefix("pypi:").partition("==")[0]

    def fill(directory: Path) -> None:
        pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--no-binary", name]
        subprocess.run([*pip, source.removeprefix("pypi:")], cwd=directory, check=True)
        archive = next(directory.glob("*.tar.gz"))
        (directory / "source").mkdir()
        unpack = ["tar", "--extract", "--no-same-owner", "--strip-components=1", "--file", archive]
        subprocess.run(unpack, cwd=directory / "source", check=True)

    return cached(source, fill) / "source"
