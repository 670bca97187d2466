"""Demands that a joined report holds all of a module's or a build's report: `contains.py OLD JOINED`."""

import json
import sys
from pathlib import Path


def contains(whole: object, part: object) -> bool:
    """Whether the two are equal, but for fields that only `whole` has."""
    if isinstance(whole, dict) and isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(whole, list) and isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


old, joined = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
whole = joined if "modules" in old else joined["modules"][0]
sys.exit(0 if contains(whole, old) else "the joined report has lost or changed a value")
