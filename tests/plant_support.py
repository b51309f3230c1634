"""One source's estimate, without the time that a whole run takes."""

from gridemis.config import load_config
from gridemis.errors import Problems
from gridemis.inventory.build import estimate_source
from gridemis.pipeline.inputs.sources import source_context
from support import assert_fits_the_schema


def estimate_of(project, text, **source):
    """The estimate of a source whose table is the text."""
    keys = {"sources": {"s": {"table": project.write("t.csv", text)} | source}}
    problems = Problems()
    file = load_config(project.config(**keys), problems)
    problems.raise_any()
    estimate = estimate_source(file.config.sources["s"], source_context(file, "s", None))
    assert_fits_the_schema(keys)
    return estimate
