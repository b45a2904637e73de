"""Prints the minimums that pyproject.toml declares for this machine, as exact pins.

The arguments name the extras to include.
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

settings = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
project = settings["project"]
extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]
for requirement in map(Requirement, [*settings["build-system"]["requires"], *project["dependencies"], *extras]):
    if requirement.marker is None or requirement.marker.evaluate():
        minimums = [bound.version for bound in requirement.specifier if bound.operator == ">="]
        if not minimums:
            sys.exit(f"{requirement} has no minimum. Declare one in pyproject.toml.")
        print(f"{requirement.name}=={minimums[0]}")
