"""The grid settings of a WPS namelist."""

import contextlib
import io
import re
import warnings
from typing import Any

from gridemis import limits
from gridemis.errors import InputError

# A group runs from its &name to a line that starts with / or another &name, or to the file's end.
_GROUP = r"(?ims)^[^\S\n]*[&$]{}\b(.*?)(?=^[^\S\n]*(?:[&$]\w+|/)|\Z)"


def _refuse_open_end(text: str, file: str, group: str) -> None:
    """Refuse a file that ends within this group: its last number or its last keys may be lost."""
    match = re.search(_GROUP.format(group), text)
    if match and match.end() == len(text):
        bare = re.sub(r"""(?m)!.*$|'[^'\n]*'?|"[^"\n]*"?""", "", match[1])
        if not re.search(r"(?im)/|[&$]end\b|[&$][^\S\n]*$", bare):
            raise InputError(
                f"{file}: is cut short, since &{group} does not end with /. Copy it again, or "
                "add a last line with that sign."
            )


def _group(text: str, file: str, group: str) -> dict[str, Any]:
    """Parse one group alone, since real files have placeholders and unended groups elsewhere."""
    import f90nml

    match = re.search(_GROUP.format(group), text)
    if not match:
        return {}
    body = re.sub(r"(?m)^[^\S\n]*!.*$", "", match[1])
    # The parser fills an array up to its highest index, in every dimension. To it, 1_000 is 1000.
    bare = re.sub(r"""(?m)!.*$|'[^']*'|"[^"]*"|_""", "", body)
    if re.search(r"\d{4}\s*\*|\([^()]*\d{4}", bare):
        raise InputError(f"{file}: &{group} has a count or an index past 999. Correct it.")
    if re.search(r"\([^(),]*,", bare):
        raise InputError(f"{file}: &{group} has a key with several indices. Give it one.")
    values = sum(map(int, re.findall(r"(\d{1,3})\s*\*", bare)))
    limits.enforce(file, values, limits.CONFIG_VALUES, "repeated values", "Correct the counts.")
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            parser = f90nml.Parser()
            parser.global_start_index = 1
            return dict(parser.reads(f"&{group}\n{body}\n/\n")[group])
    # The parser meets a faulty file with whatever error comes first.
    except Exception as error:
        raise InputError(
            f"{file}: &{group} cannot be read. Check its quotes and commas."
        ) from error


def parse_namelist(text: str, file: str) -> dict[str, list[Any]]:
    """Return each key of &geogrid, and max_dom, with its list of values."""
    text = "\n".join(text.splitlines())
    for group in ("share", "geogrid"):
        _refuse_open_end(text, file, group)
    settings = _group(text, file, "geogrid")
    if not settings:
        raise InputError(
            f"{file}: has no &geogrid. Name namelist.wps, a geo_em or a wrfinput file."
        )
    if count := re.search(r"(?im)^[^!\n]*\bmax_dom\s*=\s*([0-9]{1,3})\b", text):
        settings["max_dom"] = int(count[1])
    return {key: value if isinstance(value, list) else [value] for key, value in settings.items()}
