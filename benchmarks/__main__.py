import os
import platform
import subprocess
import sys

NAMES = ["coverage", "table", "draws", "models", "dispersion", "risk", "report"]

print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True
)
for name in sys.argv[1:] or NAMES:
    # Each in its own process, so that one's memory does not count in another's peak.
    code = f"import benchmarks.{name} as one; print(); print(one.__doc__); one.main()"
    subprocess.run([sys.executable, "-c", code], check=True)
