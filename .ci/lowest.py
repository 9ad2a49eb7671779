"""Print the lowest declared version of each package that the quick tests use, as constraints."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["polars"], *extras["test"]):
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
