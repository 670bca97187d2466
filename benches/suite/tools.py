"""Finds and runs the outside programs, and caches what they produce."""

import functools
import hashlib
import json
import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
BENCHES = ROOT / "benches"
BUILD = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
WORK = BUILD / "bench"

Item = TypeVar("Item")
Result = TypeVar("Result")
Command = Sequence[str | Path]


class ToolError(Exception):
    """An outside program is missing, failed or did not end."""


class Crash(ToolError):
    """An outside program died of a signal."""


def run(
    command: Command, *, feed: bytes = b"", cwd: Path | None = None, timeout: float = 900
) -> subprocess.CompletedProcess[bytes]:
    """Run a command to its end, raising with its own message if it fails."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, input=feed, capture_output=True, cwd=cwd, timeout=timeout, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"{' '.join(words)}: {error}") from error
    if done.returncode != 0:
        message = done.stderr.decode(errors="replace")
        if len(message) > 3000:
            # The machine verifier's complaints follow a long listing.
            complaints = dict.fromkeys(line for line in message.splitlines() if line.startswith("Expected "))
            message = "\n".join([message[:1500], "[...]", *complaints, message[-1500:]])
        kind = Crash if done.returncode < 0 else ToolError
        raise kind(f"{' '.join(words)}: exit status {done.returncode}\n{message}")
    return done


def output(command: Command) -> str:
    """What a command prints."""
    return run(command).stdout.decode()


@functools.cache
def llvm(tool: str) -> Path:
    """The path of one of LLVM 22's programs."""
    return Path(output(["llvm-config-22", "--bindir"]).strip()) / tool


@functools.cache
def llvm_version() -> str:
    """The full version of LLVM, which is part of every cache key."""
    return output(["llvm-config-22", "--version"]).strip()


def digest(*parts: object) -> str:
    """A short hash of the parts; a path counts by its file's content."""
    state = hashlib.sha256()
    for part in parts:
        state.update(part.read_bytes() if isinstance(part, Path) else repr(part).encode())
    return state.hexdigest()[:24]


def cached(key: str, compute: Callable[[], Result]) -> Result:
    """The JSON value stored under a key, computed and stored first if there is none."""
    path = WORK / "cache" / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    stored: Result = json.loads(path.read_text())
    return stored


def refresh(product: Path, key: str, build: Callable[[], object]) -> Path:
    """Build a file unless it was last built under the same key."""
    stamp = product.with_name(product.name + ".key")
    if not (product.exists() and stamp.exists() and stamp.read_text() == key):
        product.parent.mkdir(parents=True, exist_ok=True)
        stamp.unlink(missing_ok=True)
        build()
        stamp.write_text(key)
    return product


def write_text(path: Path, text: str) -> Path:
    """Write a file, making its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item], jobs: int) -> list[Result]:
    """Map over items on several threads, keeping their order."""
    with ThreadPoolExecutor(jobs) as pool:
        return list(pool.map(work, items))
