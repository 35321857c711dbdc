"""From a config's plain tables to a checked `Config`, or to one message that names the key at fault."""

from collections.abc import Collection, Mapping
from types import UnionType
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from mpi_forecast.errors import InputError, short_repr, shortened, suggestion

from .names import resolve_names
from .schema import Config, Section
from .settings import flatten
from .written_timelines import written_out


def checked(data: dict[str, Any], origin: str = "", set_keys: Collection[str] = ()) -> Config:
    """Return the config, or refuse its first fault. ``origin`` starts the message, unless that is about a set key."""
    if isinstance(data.get("scenarios"), dict):
        data = data | {"scenarios": written_out(data["scenarios"])}
    try:
        return resolve_names(Config.model_validate(data))
    except ValidationError as error:
        fault = error.errors()[0]
        key = _key_at_fault(fault)
        if key.partition(", stage")[0] in set_keys:
            origin = ""
        raise InputError(f"{origin}{key}{': ' if key else ''}{_cause_of(fault)}") from None


def with_schema_case(value: Any, annotation: Any = Config, where: str = "") -> Any:
    """Return ``value`` with the keys of its sections in lower case, and refuse unknown keys.

    ``annotation`` is the value's type in the schema, and ``where`` is its dotted key with a final dot, for messages.
    """
    if isinstance(value, list) and get_origin(annotation) is list:
        return [with_schema_case(item, get_args(annotation)[0], where) for item in value]
    if not isinstance(value, dict):
        return value
    if len({key.casefold() for key in value}) < len(value):
        raise InputError(f"{where.rstrip('.') or 'the config'}: two keys differ only in letter case")
    if isinstance(annotation, UnionType):  # a table that may be left out
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is dict:
        inner = get_args(annotation)[1]
        return {key: with_schema_case(item, inner, f"{where}{key}.") for key, item in value.items()}
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        return value
    fields = annotation.model_fields
    cased = {}
    for key, item in value.items():
        name = key.casefold()
        if name not in fields:
            raise InputError(f"unknown config key {where}{key}{_first_key(item)}; {suggestion(key, fields)}")
        cased[name] = with_schema_case(item, fields[name].annotation, f"{where}{name}.")
    return cased


def _first_key(value: Any) -> str:
    """Return a table's first dotted key after a dot, so that a message shows an unknown key in full."""
    return f".{next(iter(flatten(value)), '')}".rstrip(".") if isinstance(value, dict) else ""


def _key_at_fault(fault: Mapping[str, Any]) -> str:
    """Return the dotted key of one of pydantic's errors, with no place in a list but a stage's, counted from 1."""
    key = ""
    for part in fault["loc"]:
        if isinstance(part, int) and key.endswith(".timeline."):
            key = f"{key[:-1]}, stage {part + 1}, "
        elif isinstance(part, str) and part != "[key]":
            key += f"{shortened(part)}."
    return key.removesuffix(".").removesuffix(", ")


def _cause_of(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "value_error":
        return fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        return "is required"
    if fault["type"] in ("model_type", "dict_type"):
        return f"should be a table of keys, but is {short_repr(fault['input'])}"
    if fault["type"] == "too_long":
        return f"has {len(fault['input']):,} entries, over the limit of {fault['ctx']['max_length']}"
    if fault["type"] == "less_than_equal":
        return f"should be less than or equal to {fault['ctx']['le']:g}, but is {short_repr(fault['input'])}"
    return f"{fault['msg'].removeprefix('Input ').lower()}, but is {short_repr(fault['input'])}"
