"""What the listing of AERMOD or ISCST3 says about its run."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gridemis import diagnostics
from gridemis.dispersion.external.program import Finished
from gridemis.errors import InputError, listing
from gridemis.messages import message

_ERROR = re.compile(r"(?m)^[^\w\n]*(\w\w E\d{3}\b.*)$")
# After the code come a line's number, or an hour's, and the name of a subroutine.
_WARNING = re.compile(r"(?m)^[^\w\n]*\w\w (W\d{3})\b(?:[ \d*]*\w*\s*:)?(.*)$")
_OPTIONS = re.compile(r"MODELOPTs:(?:\s*PAGE\s+\d+)?\s*(.*)")
# The decks ask for what these say, so they are noted without a warning. W276 says that SO2 is
# not averaged as the United States' standard requires.
_EXPECTED = ("W276",)
_TEXTS_SHOWN = 3


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def check_finished(program_name: str, model: str, finished: Finished, text: str) -> None:
    """Refuse a run that failed. Both programs exit with 0 after a fatal error, and list it."""
    if finished.failed or f"{model.upper()} Finishes Successfully" not in text:
        errors = dict.fromkeys(map(_on_one_line, _ERROR.findall(text)))
        cause = listing(errors, 3) or finished.complaint or "its listing gives no cause"
        raise InputError(
            f"{program_name}: {model.upper()} did not finish ({cause}). "
            "Check that it is that program. To see its decks, use engine: builtin and add "
            f"{model} to formats:."
        )


def report_run(model: str, texts: Sequence[str]) -> None:
    """Note the program's version and options, and pass on its warnings, one for each code.

    ``texts`` are the listings of all the parts of one run.
    """
    name = model.upper()
    version = re.search(rf"{name} - VERSION +([^\s*]+)", texts[0])
    options = _OPTIONS.search(texts[0])
    note = message(
        "permit.program_ran",
        model=name,
        version=version[1] if version else "?",
        options=_on_one_line(options[1]) if options else "?",
    )
    diagnostics.note("", "program", note)
    by_code = defaultdict(set)
    for text in texts:
        for code, said in _WARNING.findall(text):
            by_code[code].add(_on_one_line(said).rstrip("."))
    for code, sayings in sorted(by_code.items()):
        said = listing(sorted(sayings), _TEXTS_SHOWN)
        if code in _EXPECTED:
            note = message("permit.program_note", model=name, code=code, text=said)
        else:
            note = message("permit.program_warning", model=name, code=code, text=said)
            diagnostics.warn(note)
        diagnostics.note("", "program", note)
