"""Runs the examples in Markdown pages.

In a `console` block, each `$ command` is run by bash and must print the lines that follow it. There, a line
`...` stands for any lines and `...` within a line for any text; a last line `[exit N]` gives a status other
than 0. A block opened with `file=NAME` is written to that file. The blocks of a page run in order, in a fresh
folder that looks like the repository's root. With --update, an example that has no wildcard and ends with the
same status as before gets its present output written into the page.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BLOCK = re.compile(r"^( *)```(?P<info>[^\n]*)\n(?P<body>.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<output>(?:(?!\$ ).*\n)*)", re.MULTILINE)


@dataclass
class Example:
    """A command and what the page says it prints."""

    line: int
    command: str
    output: str


def matches(expected: str, actual: str) -> bool:
    """Whether an output fits the page's, apart from the width of white space."""

    def lines(text: str) -> list[str]:
        return [" ".join(line.split()) for line in text.splitlines() if line.strip()]

    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in lines(expected)
    )
    return re.fullmatch(pattern, "".join(line + "\n" for line in lines(actual))) is not None


def examples(page: str, folder: Path) -> Iterator[Example]:
    """The page's commands in order. Its files are written to `folder` as they come."""
    for block in BLOCK.finditer(page):
        body = textwrap.dedent(block["body"])
        if named := re.search(r"\bfile=(\S+)", block["info"]):
            (folder / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / named[1]).write_text(body)
        elif block["info"].strip() == "console":
            first_line = page.count("\n", 0, block.start("body")) + 1
            for found in COMMAND.finditer(body):
                line = first_line + body.count("\n", 0, found.start())
                yield Example(line, found["command"], found["output"])


def run(command: str, folder: Path, release: Path) -> str:
    """What the command prints, followed by its status if it fails."""
    environment = os.environ | {"PATH": f"{release}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", command],
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    return done.stdout + (f"\n[exit {done.returncode}]\n" if done.returncode else "")


def can_update(example: Example, actual: str) -> bool:
    """Whether only the text of the output has changed, and the page shows all of it."""
    status = re.compile(r"\[exit \d+\]")
    return "..." not in example.output and status.findall(example.output) == status.findall(actual)


def check_page(page: Path, release: Path, update: bool) -> int:
    """Runs a page's examples, prints those that fail, and returns their number."""
    failures, updates = 0, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for copied in ("examples", "include"):
            shutil.copytree(ROOT / copied, folder / copied)
        (folder / "target").mkdir()
        (folder / "target/release").symlink_to(release)
        for example in examples(page.read_text(), folder):
            actual = run(example.command, folder, release)
            failed_unexpectedly = "\n[exit " in actual and "[exit " not in example.output
            if not failed_unexpectedly and matches(example.output, actual):
                continue
            if update and can_update(example, actual):
                updates.append((example, actual))
            else:
                failures += 1
                print(f"{page}:{example.line}: $ {example.command}")
                print(f"-- expected\n{example.output}-- got\n{actual}")
    if updates:
        lines = page.read_text().splitlines()
        for example, actual in reversed(updates):
            start = example.line + example.command.count("\n")
            indent = lines[example.line - 1].partition("$")[0]
            fresh = [indent + line.rstrip() for line in actual.splitlines() if line.strip()]
            lines[start : start + example.output.count("\n")] = fresh
        page.write_text("\n".join(lines) + "\n")
    return failures


def main() -> None:
    """Checks the pages named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, default=ROOT / "target/release", help="the programs' folder")
    parser.add_argument("--update", action="store_true", help="write changed outputs into the pages")
    parser.add_argument("pages", type=Path, nargs="+")
    arguments = parser.parse_args()
    if failures := sum(
        check_page(page, arguments.release.resolve(), arguments.update) for page in arguments.pages
    ):
        sys.exit(
            f"examples that failed: {failures}. If only their figures have changed, run this with --update."
        )


if __name__ == "__main__":
    main()
