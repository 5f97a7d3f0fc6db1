"""Run the first example or the tests, in a virtual environment made for the purpose.

    python run.py example
    python run.py test [pytest arguments]

It needs nothing but Python. The environment is .venv in this folder.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "example": (".", ["examples/quick_start.py"]),
    "test": (
        ".[test,peers]",
        ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4"],
    ),
}


def main() -> int:
    """Install what the task needs, run it, and return its exit status."""
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("skbd needs Python 3.10 or later.")
    requirement, arguments = TASKS[sys.argv[1]]
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    print(f"Installing skbd into {ENVIRONMENT} ...", flush=True)
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", requirement]
    return subprocess.call(install, cwd=ROOT) or subprocess.call(
        [PYTHON, *arguments, *sys.argv[2:]], cwd=ROOT
    )


if __name__ == "__main__":
    sys.exit(main())
