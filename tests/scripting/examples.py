"""The examples of docs/python.md, as a reader would save and type them."""

import re
import shlex
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def save_examples(folder):
    """Save each block under the name in its first line."""
    for text, name in re.findall(r"```(?:python|toml)\n(# (\S+)\n.*?)```", PAGE, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def documented(start):
    """Return the arguments of the one command on the page that starts so."""
    (line,) = [line for line in PAGE.splitlines() if line.startswith(start)]
    return shlex.split(line)[1:]
