"""Runs a command and succeeds only if it exits with the given status: `status.py 2 COMMAND...`."""

import subprocess
import sys

status = subprocess.call(sys.argv[2:], stderr=subprocess.STDOUT)
if status != int(sys.argv[1]):
    sys.exit(f"expected exit status {sys.argv[1]}, got {status}")
