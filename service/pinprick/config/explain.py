"""Validation failures in words, with the near match for an unknown key."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError


def refuse(field: str, message: str) -> NoReturn:
    """Fail a model's validation at one field, so that a form can show the message beside it."""
    error = PydanticCustomError("setting", "{message}", {"message": message})
    raise ValidationError.from_exception_data("settings", [InitErrorDetails(type=error, loc=(field,), input=None)])


def near_match(name: str, known: Iterable[str]) -> str:
    """`; did you mean NAME?`, or nothing if none of `known` is like `name`."""
    spellings = {other.lower(): other for other in known if other != name}
    near = difflib.get_close_matches(name[:80].lower(), list(spellings), n=1)
    return f"; did you mean {spellings[near[0]]}?" if near else ""


def unknown(key: str, known: Iterable[str]) -> str:
    """The message for a key that is none of `known`."""
    return "unknown setting" + near_match(key, known)


def message_of(fault: Mapping[str, Any]) -> str:
    """Without the name of the exception, which Pydantic puts before our own words."""
    return str(fault["msg"]).removeprefix("Value error, ")


def in_words(error: ValidationError) -> str:
    """One line that names each field at fault."""
    faults = ((".".join(map(str, fault["loc"])), message_of(fault)) for fault in error.errors())
    return "; ".join(f"{place}: {message}" if place else message for place, message in faults)


def fold_keys(given: Any, known: Iterable[str]) -> Any:
    """A mapping with its keys in lower case. Refuses unknown and doubled keys."""
    if not isinstance(given, Mapping):
        return given
    names, folded = set(known), {}
    for key, value in given.items():
        name = str(key).lower()
        shown = ascii(str(key)[:80])[1:-1]
        if name not in names:
            refuse(shown, unknown(name, names))
        if name in folded:
            refuse(shown, "given twice")
        folded[name] = value
    return folded


class Checked(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        folded = fold_keys(given, cls.model_fields)
        for name, value in folded.items() if isinstance(folded, dict) else ():
            if isinstance(value, bool) and "bool" not in str(cls.model_fields[name].annotation):
                refuse(name, "cannot be true or false")
        return folded
