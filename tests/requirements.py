"""Print what the package needs, pinned to its lower bounds or left open: python -m tests.requirements lowest|newest"""

import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for needed in project["dependencies"] + project["optional-dependencies"]["s3"]:
        assert ">=" in needed, f"{needed} has no lower bound"
        print(needed.replace(">=", "==", 1) if sys.argv[1] == "lowest" else needed)
