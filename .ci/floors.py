"""Print the lowest version that pyproject.toml allows of each dependency, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["cluster"], *extras["plot"]):
    if ">=" in requirement:  # The others are certifi, and upper bounds for one platform.
        name, floor = re.sub(r"\[.*\]", "", requirement).split(">=")
        print(f"{name}=={floor}")
