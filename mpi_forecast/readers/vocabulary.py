"""A `Vocabulary` works out what each column of a table holds, from its name or from the user's choice."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mpi_forecast.errors import InputError, listed, short_repr, suggestion

from .metallicity import is_metallicity_by_case
from .table import ColumnMeaning, column_key
from .units import is_unit, split_unit

_UNREAD = ColumnMeaning("")
_RULED_OUT = ColumnMeaning("", ignored=True)


@dataclass(frozen=True)
class Vocabulary:
    """The names that a table's columns may have, and what the user has said about its columns."""

    spellings: Collection[Sequence[str]]  # for each quantity, its names as `column_key` spells them
    examples: str = ""  # a few of the names, for messages
    chosen: Mapping[str, str] = field(default_factory=dict)  # by name, the title or number of the user's column for it
    ignored: Collection[str] = ()  # the titles of the columns that the user has ruled out
    column_option: str = ""  # the flag or key with which the user chooses columns, for messages
    loose: Collection[str] = ()  # the names that a file may well give to something other than a column

    @cached_property
    def _synonyms(self) -> dict[str, Sequence[str]]:
        return {name: names for names in self.spellings for name in names}

    @cached_property
    def _chosen_keys(self) -> set[str]:
        titles = [*self.chosen.values(), *(_numbered_title(index) for index in self.numbered)]
        return {column_key(spelling) for title in titles for spelling in (title, split_unit(title)[0])}

    @cached_property
    def numbered(self) -> list[int]:
        """The indices, from 0, of the columns that the user chose by number."""
        return [int(title) - 1 for title in self.chosen.values() if title.isdecimal()]

    def knows(self, title: str) -> bool:
        """Return whether a title, with or without its unit, names a quantity or a column that the user chose."""
        keys = {column_key(title), column_key(split_unit(title)[0])}
        return any(key in self._synonyms or key in self._chosen_keys for key in keys)

    def meanings(self, path: Path, header: Sequence[str], units: Sequence[str | None]) -> list[ColumnMeaning]:
        """Return the meaning of each column. ``units`` has the unit that the file states for each outside its title.

        A column that the user chose for a quantity replaces all other columns of that quantity.
        """
        by_title = self._meanings_by_title(header, units)
        by_choice = self._meanings_by_choice(path, header, units)
        replaced = {name for meaning in by_choice.values() for name in self._synonyms[meaning.key]}
        others = [_RULED_OUT if meaning.key in replaced else meaning for meaning in by_title]
        return [by_choice.get(index, meaning) for index, meaning in enumerate(others)]

    def _meanings_by_title(self, header: Sequence[str], units: Sequence[str | None]) -> list[ColumnMeaning]:
        meanings = [self._meaning_of_title(title, unit, header) for title, unit in zip(header, units, strict=True)]
        for name in self.ignored:
            for index in columns_named(name, header):
                meanings[index] = _RULED_OUT
        # Beside a column ra, a column ra_deg is not read.
        keys = [column_key(title) for title in header]
        without_unit = {key for key, meaning in zip(keys, meanings, strict=True) if key and meaning.key == key}
        for index, key in enumerate(keys):
            if meanings[index].key != key and meanings[index].key in without_unit:
                meanings[index] = _UNREAD
        return meanings

    def _meaning_of_title(self, title: str, stated_unit: str | None, header: Sequence[str]) -> ColumnMeaning:
        name, _ = split_unit(title)
        key = column_key(title)
        if key not in self._synonyms and column_key(name) not in self._synonyms:
            return ColumnMeaning(key)
        if is_metallicity_by_case(name, header):
            return _UNREAD
        unit = _unit_in(title)
        if unit is not None and key not in self._synonyms:
            key = column_key(name)
        return ColumnMeaning(key, tuple(filter(None, (unit, stated_unit))))

    def _meanings_by_choice(
        self, path: Path, header: Sequence[str], units: Sequence[str | None]
    ) -> dict[int, ColumnMeaning]:
        meanings: dict[int, ColumnMeaning] = {}
        for name, title in self.chosen.items():
            index = self._chosen_column(path, title, header)
            meaning = self._meaning_of_choice(name, header[index], units[index])
            if index in meanings or any(earlier.key in self._synonyms[meaning.key] for earlier in meanings.values()):
                raise InputError(f"{self.column_option}: {name}={title} repeats a quantity or a column")
            meanings[index] = meaning
        return meanings

    def _meaning_of_choice(self, name: str, title: str, stated_unit: str | None) -> ColumnMeaning:
        """Return the meaning of a column that the user calls ``name``. A unit in that name replaces the file's."""
        bare_name, unit = split_unit(name)
        key = column_key(name) if column_key(name) in self._synonyms else column_key(bare_name)
        if key not in self._synonyms:
            quantities = [names[0] for names in self.spellings]
            raise InputError(f"{self.column_option}: {short_repr(name)} is no quantity; {suggestion(name, quantities)}")
        units = (unit,) if unit is not None else tuple(filter(None, (_unit_in(title), stated_unit)))
        return ColumnMeaning(key, units, chosen=True)

    def _chosen_column(self, path: Path, title: str, header: Sequence[str]) -> int:
        """Return the index of the column that the user gives by its title, or by its number counted from 1."""
        matches = columns_named(title, header)
        if len(matches) == 1:
            return matches[0]
        if matches:
            places = " or ".join(str(index + 1) for index in matches)
            raise InputError(
                f"{self.column_option}: {path} has {len(matches)} columns {title}; give its number, {places}"
            )
        raise InputError(f"{self.column_option}: {path} has no column {short_repr(title)}; it has {listed(header)}")


def columns_named(name: str, header: Sequence[str]) -> list[int]:
    """Return the indices of the columns called ``name``: exactly, or else without their unit, or else in any case.

    A number that is no column's name counts the columns from 1.
    """
    for normalized in (str.strip, column_key):
        for titles in (header, [split_unit(title)[0] for title in header]):
            matches = [index for index, title in enumerate(titles) if normalized(title) == normalized(name)]
            if matches:
                return matches
    return [int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(header) else []


def numbered_titles(count: int) -> list[str]:
    """Return the titles for the columns of a table that has no header."""
    return [_numbered_title(index) for index in range(count)]


def _numbered_title(index: int) -> str:
    return f"column {index + 1}"


def _unit_in(title: str) -> str | None:
    """Return the unit in a title, or None. Whatever stands in square brackets counts as a unit."""
    _, unit = split_unit(title)
    return unit if unit is not None and (title.rstrip().endswith("]") or is_unit(unit)) else None
