"""Write the config's JSON Schema from its pydantic models, with the manual's words for each key.

It is for completion in editors, so it errs towards allowing; `gridemis check` is the judge.
"""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import PositiveFloat, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from gridemis import config
from gridemis.export.formats import FORMATS
from gridemis.profiles.spec import BUILT_IN
from gridemis.read.places.regions import RegionsSpec
from gridemis.read.tables.spec import Tables
from gridemis.settings import Settings, as_list

ROOT = Path(__file__).parents[1]
TARGET = ROOT / "gridemis" / "data" / "starter" / "config.schema.json"
SHORT_FORM = {"type": ["string", "number", "array"]}
# The defaults of these keys depend on the config's version, which a schema cannot follow.
VERSIONED = {"assumptions", "factor_set", "formulation", "half_life_h", "lofted", "plume_rise"}
# The page that describes the keys of each package, module or class. The longest match counts.
PAGES = {
    "": "methods",
    "config": "config",
    "read": "inputs",
    "read.places.regions": "config",
    "inventory.methods.plant": "plant",
    "inventory.toxics": "plant",
    "inventory.uncertainty": "uncertainty",
    "spatial": "surrogates",
    "spatial.grids.domain": "config",
    "spatial.scenarios": "scenarios",
    "profiles": "profiles",
    "meteorology": "weather",
    "meteorology.gridded": "models",
    "dispersion": "dispersion",
    "risk": "risk",
    "export": "models",
    "export.spec.OutputsSpec": "config",
}


def page_of(section: type) -> str:
    """The name of the manual's page on a section of the config."""
    full_name = f"{section.__module__}.{section.__name__}".removeprefix("gridemis.")
    return PAGES[max((name for name in PAGES if full_name.startswith(name)), key=len)]


def described(section: type, key: str) -> str:
    """The key's description in the manual's table of keys, and the page to read.

    An inherited key may be on the page of the class that declares it, or on the section's own.
    """
    owner = next((c for c in section.__mro__ if key in vars(c).get("__annotations__", ())), section)
    for page in (page_of(owner), page_of(section)):
        text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        tables = "".join(re.findall(r"^\| key\b.*?\n\n", text, re.M | re.S))
        if row := re.search(rf"^\|[^|]*`{re.escape(key)}`.*\| ([^|]+) \|$", tables, re.M):
            without_links = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", row[1])
            return f"{without_links.rstrip('.')}. See docs/{page}.md."
    return f"See docs/{page_of(owner)}.md."


class Lenient(GenerateJsonSchema):
    def _of(self, kind: Any) -> dict:
        return self.generate_inner(TypeAdapter(kind).core_schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict:
        found = self.generate_inner(schema["schema"])
        is_plain = isinstance(schema.get("default"), str | float | int) and schema["default"] != ""
        return found | {"default": schema["default"]} if is_plain else found

    def str_schema(self, schema: Any) -> dict:
        return {"type": ["string", "number"]}

    def function_before_schema(self, schema: Any) -> dict:
        inner = self.generate_inner(schema["schema"])
        if schema["function"]["function"] is as_list:
            return {"anyOf": [inner["items"], inner]}
        name = schema["function"]["function"].__name__
        if name == "_number":  # Also 30% and 1,200.
            return {"type": ["number", "string"]}
        if name == "_headers":
            return {"anyOf": [inner["items"], inner, {"type": "null"}]}
        if name == "_with_factor_file":
            named = {"type": "object", "required": ["file"]}
            return {"anyOf": [inner, named, {"type": "string"}]}
        if name == "_by_pollutant":
            return inner
        if name in ("_with_file", "_controls"):  # Their keys nest in ways of their own.
            return {"type": ["object", "string", "number"]}
        return {"anyOf": [inner, SHORT_FORM]}

    def function_wrap_schema(self, schema: Any) -> dict:
        if getattr(schema["function"]["function"], "__name__", "") == "_names":
            return {"type": ["object", "string"]}
        return super().function_wrap_schema(schema)

    def function_plain_schema(self, schema: Any) -> dict:
        name = schema["function"]["function"].__name__
        if name == "_half_lives":
            return {"anyOf": [{"enum": ["daytime", "none"]}, self._of(dict[str, PositiveFloat])]}
        if name == "_source":
            methods = [
                {
                    "if": {"required": ["method"], "properties": {"method": {"const": method}}},
                    "then": self._of(model),
                }
                for method, model in config.SOURCES.items()
            ]
            chosen = {"method": {"enum": list(config.SOURCES)}}
            return {
                "type": "object",
                "required": ["method"],
                "properties": chosen,
                "allOf": methods,
            }
        if name == "_regions":
            return {"anyOf": [{"enum": ["taiwan", "Taiwan", None]}, self._of(RegionsSpec)]}
        if name == "_count_or_tops":
            return {"anyOf": [{"type": "integer", "minimum": 1}, self._of(list[PositiveFloat])]}
        if name == "_weights_or_table":
            return {"anyOf": [{"type": ["array", "null"]}, self._of(Tables)]}
        if name == "_choice":
            return {"anyOf": [{"enum": list(BUILT_IN)}, {"type": ["string", "array", "object"]}]}
        return {"type": "string"}

    def model_schema(self, schema: Any) -> dict:
        model, keys = schema["cls"], super().model_schema(schema)["properties"]
        keys = {key: own | {"description": described(model, key)} for key, own in keys.items()}
        for key in VERSIONED & set(keys):
            keys[key].pop("default", None)
        if "formats" in keys:
            keys["formats"]["anyOf"] = [
                names := {"enum": list(FORMATS)},
                {"type": "array", "items": names},
            ]
        found = {"type": "object", "properties": keys, "additionalProperties": False}
        if model.__name__ in ("ToxicsProfile", "Component"):  # Their short forms have other keys.
            found["additionalProperties"] = True
        if model.expand.__func__ is Settings.expand.__func__:
            return found
        return found | {"type": ["object", *SHORT_FORM["type"]]}


def schema() -> dict:
    found = config.Config.model_json_schema(schema_generator=Lenient)
    return {"$schema": Lenient.schema_dialect, "title": "gridemis config", **found}


if __name__ == "__main__":
    text = json.dumps(schema(), ensure_ascii=False, separators=(",", ":"))
    # pydantic leaves its own words for the bounds of what it cannot tell to be a number.
    text = re.sub(r'"[gl][et]":[^,}]+,|,"[gl][et]":[^,}]+', "", text)
    TARGET.write_text(re.sub(r'(,"[A-Z]\w+":\{)', r"\n\1", text) + "\n", "utf-8", newline="\n")
