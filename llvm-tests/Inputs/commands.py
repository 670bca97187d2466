"""Runs the commands of the tests' scripts."""

import subprocess
import sys


def run(*command: object) -> subprocess.CompletedProcess[str]:
    """Run a command, and end the script if it fails or warns."""
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False)
    if done.returncode or "warning" in done.stderr:
        sys.exit(f"{command} exited with {done.returncode}\n{done.stderr}")
    return done
