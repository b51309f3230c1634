"""The base class of every config section, and the wording of the problems found in one."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails

from gridemis.errors import suggestion

T = TypeVar("T")


def refusal(message: str, *location: str | int) -> InitErrorDetails:
    """Return one problem of a ValidationError, at a key below the value being checked."""
    return {"type": "value_error", "loc": location, "input": None, "ctx": {"error": message}}


class Settings(BaseModel):
    """A frozen section whose unknown keys are errors that suggest the nearest known one."""

    model_config = ConfigDict(
        defer_build=True, frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Return the mapping that a section's short form stands for."""
        return value

    @model_validator(mode="wrap")
    @classmethod
    def _known_keys(cls, value: Any, handler: Callable[[Any], Any]) -> Any:
        value = value if isinstance(value, cls) else cls.expand(value)
        known = [field.alias or name for name, field in cls.model_fields.items()]
        unknown = [key for key in value if key not in known] if isinstance(value, dict) else []
        if not unknown:
            return handler(value)
        problems: list[Any] = [
            refusal(f"unknown key. {suggestion(k, known)}", str(k)) for k in unknown
        ]
        try:
            handler(value)
        except ValidationError as error:
            # A key that is missing, or a rule about the whole section, is most likely the typo.
            problems += [
                other
                for other in error.errors()
                if other["loc"] and (other["type"], len(other["loc"])) != ("missing", 1)
            ]
        raise ValidationError.from_exception_data(cls.__name__, problems)


def adapter(kind: Any) -> TypeAdapter[Any]:
    """Return the validator of a type that is no section. It is built when it is first used."""
    return TypeAdapter(kind, config=ConfigDict(defer_build=True))


def as_list(value: Any) -> Any:
    """Return a list as it is, and a single value as a list of one."""
    return list(value) if isinstance(value, list | tuple) else [value]


def _scalar(value: Any) -> Any:
    if not isinstance(value, str | int | float):
        raise ValueError("give one word or number here.")
    return str(value).lower() if isinstance(value, bool) else value


OneOrMore = Annotated[list[T], BeforeValidator(as_list), Field(min_length=1)]
Scalar = Annotated[str | int | float, BeforeValidator(_scalar)]


_PLAIN_WORDS = {
    "missing": "is missing. Add it.",
    "model_type": "should hold keys and values, as in {key: value}.",
    "dict_type": "should hold keys and values, as in {key: value}.",
    "too_short": "is empty or too short. Fill it in.",
}


def explained(error: ValidationError) -> list[tuple[list[str], str]]:
    """Return each problem's keys, and its cause in plain words."""
    problems = []
    for problem in error.errors():
        if problem["type"] == "value_error":
            cause = str(problem["ctx"]["error"])
        else:
            value = "empty" if problem["input"] is None else repr(problem["input"])[:60]
            expected = problem["msg"].partition(", unable")[0].replace("Input ", "", 1)
            cause = _PLAIN_WORDS.get(problem["type"], f"{expected}, but is {value}. Correct it.")
        problems.append(([str(key) for key in problem["loc"]], cause))
    return problems
