"""Writing records as JSON.

A record is a frozen dataclass. Each of its fields becomes a key, in order and under the field's own name, unless its
annotation has a `Key` or a `Merged`. The keys are a promise to users, so a new field needs its line in
docs/commands.md, or else the mark `Unwritten`.
"""

from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from typing import Annotated, Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Key:
    """Marks a field whose key has another name, or with None one that is not written."""

    name: str | None


@dataclass(frozen=True)
class Merged:
    """Marks a record or a dict whose keys stand among those of the record that holds it."""

    always: tuple[str, ...] = ()  # the keys that come first, and are null if the dict lacks them


Inline = Annotated[T, Merged()]
Unwritten = Annotated[T, Key(None)]


def as_json(value: Any) -> Any:
    """Return a record, or any part of one, as new dicts and lists of numbers and text."""
    if isinstance(value, dict):
        return {key: as_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(part) for part in value]
    if isinstance(value, date):
        return value.isoformat()
    if not is_dataclass(value):
        return value
    written: dict[str, Any] = {}
    for field in fields(value):
        part = getattr(value, field.name)
        (mark,) = getattr(field.type, "__metadata__", [Key(field.name)])
        if isinstance(mark, Merged):
            written |= dict.fromkeys(mark.always) | as_json(part)
        elif mark.name:
            written[mark.name] = as_json(part)
    return written
