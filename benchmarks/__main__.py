import os
import platform
import subprocess
import sys
from tempfile import TemporaryDirectory

NAMES = [
    "start",
    "coverage",
    "layers",
    "scaling",
    "table",
    "draws",
    "detections",
    "models",
    "hourly_rise",
    "dispersion",
    "aermod",
    "risk",
    "report",
    "cluster",
]

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
print("| work († the whole command) | gridemis | beside | target |\n|---|---|---|---|", flush=True)
with TemporaryDirectory() as folder:
    os.environ.setdefault("BENCH_DATA", folder)
    os.environ["GRIDEMIS_CACHE"] = folder
    # Start-ups are timed as users meet them: with Python's bytecode in place.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    for name in sys.argv[1:] or NAMES:
        # Each in its own process, so that one's memory does not count in another's peak.
        code = f"from benchmarks.{name} import main; main()"
        subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)
