"""Run the tests on the lowest version of everything that pyproject.toml admits.

    python .ci/oldest.py [pytest arguments]

Run it with Python 3.10 to cover that bound too; the oldest Numba stops at 3.12.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> int:
    """Build a temporary environment, and return the status of pytest in it."""
    project = (ROOT / "pyproject.toml").read_text().partition("[project]")[2]
    tested = project.partition("\nlint = ")[0]
    bounds = re.findall(r'"([\w-]+)(?:\[\w+\])?>=([\d.]+)"', tested)
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        pins = [f"{name}=={version}" for name, version in bounds]
        print("Installing", *pins, flush=True)
        install = ["install", "--quiet", "--no-compile", "--editable", ".[test]", *pins]
        subprocess.check_call([python, "-m", "pip", *install], cwd=ROOT)
        environment = os.environ | {
            # Two versions of Numba would overwrite each other's cache.
            "NUMBA_CACHE_DIR": str(Path(folder, "kernels")),
            # pip compiled nothing, and each subprocess would do so all over again.
            "PYTHONDONTWRITEBYTECODE": "",
        }
        pytest = [python, "-m", "pytest", "-p", "no:cacheprovider", *sys.argv[1:]]
        return subprocess.call(pytest, cwd=ROOT, env=environment)


if __name__ == "__main__":
    sys.exit(main())
