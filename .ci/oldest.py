"""Prints pip constraints that hold each dependency to the oldest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    print(requirement.replace(">=", "==") + ".*")
print("torchvision==0.20.*")  # lightly needs it, and pip would try every later one first
