"""Run every module here that has a `main`, or only those named."""

import pkgutil
import subprocess
import sys
from pathlib import Path

folder = Path(__file__).parent
names = sys.argv[1:] or [
    module.name
    for module in pkgutil.iter_modules([str(folder)])
    if not module.ispkg and "\ndef main(" in (folder / f"{module.name}.py").read_text()
]
# A process each, so that no benchmark inherits another's threads or memory.
failed = [n for n in names if subprocess.run([sys.executable, "-m", f"benchmarks.{n}"]).returncode]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
