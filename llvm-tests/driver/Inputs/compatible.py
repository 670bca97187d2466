"""Demands that JSON can be read by whoever reads a stored sample: `compatible.py STORED NEW [MANUAL]`.

Within a version, every field keeps its name, place and type. The manual must name every field.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path


def fields(value: object, path: str = "") -> Iterator[tuple[str, str]]:
    """The place and type of everything in a value that is not null."""
    if isinstance(value, dict):
        for key, item in value.items():
            # The keys of `lower_bound` are register classes, not field names.
            yield from fields(item, path if path.endswith(".lower_bound") else f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from fields(item, path + "[]")
    if value is not None:
        yield path, type(value).__name__


stored, new = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
if new.get("version") != stored.get("version", new.get("version")):
    sys.exit(f"the version is now {new['version']}: store a sample of it")
if lost := set(fields(stored)) - set(fields(new)):
    sys.exit(f"fields that are gone or have another type: {sorted(lost)}")
for manual in (Path(name).read_text() for name in sys.argv[3:]):
    names = {path.rpartition(".")[2].rstrip("[]") for path, _ in fields(new) if path}
    if undocumented := sorted(name for name in names if f"`{name}`" not in manual):
        sys.exit(f"fields that the manual does not name: {undocumented}")
