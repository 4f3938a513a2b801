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
    registry, _, package = source.partition(":")
    download = {"pypi": download_from_pypi, "debian": download_from_debian}[registry]

    def fill(directory: Path) -> None:
        archive = download(package, directory)
        (directory / "source").mkdir()
        unpack = ["tar", "--extract", "--no-same-owner", "--strip-components=1", "--file", archive]
        subprocess.run(unpack, cwd=directory / "source", check=True)

    return cached(source, fill) / "source"


def download_from_pypi(package: str, directory: Path) -> Path:
    name = package.partition("==")[0]
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--no-binary", name, package], cwd=directory, check=True)
    return next(directory.glob("*.tar.*"))


def download_from_debian(package: str, directory: Path) -> Path:
    """Asks the machine's own Debian mirror, but keeps the lists of sources apart from apt's."""
    targets = ["apt-get", "indextargets", "--format", "deb-src $(REPO_URI) $(RELEASE) main"]
    lines = subprocess.check_output([*targets, "Label: Debian", "Component: main"], text=True)
    if not lines:
        sys.exit("apt knows no Debian mirror: run apt-get update")
    (directory / "sources.list").write_text("\n".join(sorted(set(lines.splitlines()))))
    for name in ("lists/partial", "none"):
        (directory / name).mkdir(parents=True)
    apt = ["apt-get", "-qq"]
    apt += ["-o", f"Dir::Etc::SourceList={directory}/sources.list"]
    apt += ["-o", f"Dir::Etc::SourceParts={directory}/none"]
    apt += ["-o", f"Dir::State::Lists={directory}/lists", "-o", f"Dir::Cache={directory}"]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "source", "--download-only", package], cwd=directory, check=True)
    return next(directory.glob("*.orig.tar.*"))
