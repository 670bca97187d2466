"""Demands that a joined report holds all of a module's report: `contains.py MODULE JOINED`."""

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


module, joined = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
sys.exit(0 if contains(joined["modules"][0], module) else "the joined report has lost or changed a value")
