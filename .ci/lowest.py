"""Prints pyproject.toml's dependencies, each pinned to the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

for dependency in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    print(re.sub(r">=([^,;]+)[^;]*", r"==\1", dependency))
