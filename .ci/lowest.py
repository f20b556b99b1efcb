"""Print each dependency that users install, extras included, pinned to its lower bound."""

import sys
import tomllib
from pathlib import Path

FOR_DEVELOPERS = {"test", "dev", "docs"}

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
needs = project["dependencies"] + [n for key in extras.keys() - FOR_DEVELOPERS for n in extras[key]]
for need in sorted(set(needs)):
    if ">=" in need:
        print(need.replace(">=", "==", 1))
    elif not need.startswith(f"{project['name']}["):
        sys.exit(f"pyproject.toml: '{need}' has no lower bound. Give it one with '>='.")
