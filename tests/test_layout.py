import ast

import gridemis
from support import ROOT

ORDER = [
    *(
        "errors",
        "limits",
        "journal",
        "fingerprint",
        "compiler",
        "cache",
        "cluster",
        "parallel",
        "settings",
        "data",
        "read",
        "inventory",
        "spatial",
        "profiles",
        "dispersion",
        "risk",
    ),
    *(
        "export",
        "report",
        "config",
        "models",
        "air",
        "exposure",
        "gather",
        "stages",
        "reporting",
        "pipeline",
        "compare",
        "calibration",
        "summary",
        "cli",
    ),
]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gridemis"):
            names = (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)
            yield from (name for name in names if name != "__version__")


def test_imports_point_up_the_list_only():
    for path in (ROOT / "gridemis").rglob("*.py"):
        own = path.relative_to(ROOT / "gridemis").parts[0].removesuffix(".py")
        if not own.startswith("__"):
            assert set(imported_parts(path)) <= set(ORDER[: ORDER.index(own) + 1]), path


def test_the_public_names():
    names = ["Grid", "InputError", "Result", "allocate", "coverage", "run"]
    assert [getattr(gridemis, name).__name__ for name in gridemis.__all__] == names
