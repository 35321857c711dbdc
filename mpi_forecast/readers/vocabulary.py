"""What each column of a table means: by its name, or because the user says so."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mpi_forecast.errors import InputError, brief, listed, suggestion

from .columns import Meaning, column_key
from .units import is_unit, split_unit

_METALLICITY = "Z"  # the one name whose letter case tells two quantities apart; z is the redshift


@dataclass(frozen=True)
class Vocabulary:
    """The names that a table's columns may have, and the user's word on them.

    ``spellings`` has the names of each quantity, as `column_key` spells them, and a message gives the ``examples``.
    With ``column_option`` the user has ``chosen`` a column for a name. The user has ruled out the ``ignored``.
    """

    spellings: Collection[Sequence[str]]
    examples: str = ""
    chosen: Mapping[str, str] = field(default_factory=dict)
    ignored: Collection[str] = ()
    column_option: str = ""
    loose: Collection[str] = ()  # the names that a file may well give to something other than a column

    @cached_property
    def _synonyms(self) -> dict[str, Sequence[str]]:
        return {name: names for names in self.spellings for name in names}

    @cached_property
    def _chosen_keys(self) -> set[str]:
        return {column_key(spelling) for title in self.chosen.values() for spelling in (title, split_unit(title)[0])}

    def knows(self, title: str) -> bool:
        """Whether a column of this name shows that a line is the header, or that a group is the table."""
        keys = {column_key(title), column_key(split_unit(title)[0])}
        return any(key in self._synonyms or key in self._chosen_keys for key in keys)

    def meanings(self, path: Path, header: Sequence[str], units: Sequence[str | None]) -> list[Meaning]:
        """``units`` are those that the file states apart from the names."""
        meanings = [self._by_name(title, unit, header) for title, unit in zip(header, units, strict=True)]
        for name in self.ignored:
            for index in columns_named(name, header):
                meanings[index] = Meaning("", ignored=True)
        # Beside ra, a column ra_deg is a spare.
        bare = {each.key for title, each in zip(header, meanings, strict=True) if each.key == column_key(title)}
        for index, title in enumerate(header):
            if meanings[index].key in bare - {column_key(title), ""}:
                meanings[index] = Meaning("")

        taken: dict[int, Meaning] = {}
        for name, title in self.chosen.items():
            index = self._chosen_column(path, title, header)
            meaning = self._by_choice(name, header[index], units[index])
            if index in taken or any(each.key in self._synonyms[meaning.key] for each in taken.values()):
                raise InputError(f"{self.column_option}: {name}={title} repeats a quantity or a column")
            taken[index] = meaning
        replaced = {name for each in taken.values() for name in self._synonyms[each.key]}
        others = (Meaning("", ignored=True) if each.key in replaced else each for each in meanings)
        return [taken.get(index, each) for index, each in enumerate(others)]

    def _by_name(self, title: str, stated: str | None, header: Sequence[str]) -> Meaning:
        name, _ = split_unit(title)
        key = column_key(title)
        if key not in self._synonyms and column_key(name) not in self._synonyms:
            return Meaning(key)
        if name == _METALLICITY and any(each != each.upper() for each in header):
            return Meaning("")
        if (unit := _unit_in(title)) is not None and key not in self._synonyms:
            key = column_key(name)
        return Meaning(key, tuple(each for each in (unit, stated) if each))

    def _by_choice(self, name: str, title: str, stated: str | None) -> Meaning:
        """A unit in the user's ``name`` replaces the file's."""
        bare, unit = split_unit(name)
        key = column_key(name) if column_key(name) in self._synonyms else column_key(bare)
        if key not in self._synonyms:
            quantities = [names[0] for names in self.spellings]
            raise InputError(f"{self.column_option}: {brief(name)} is no quantity; {suggestion(name, quantities)}")
        units = (unit,) if unit is not None else tuple(each for each in (_unit_in(title), stated) if each)
        return Meaning(key, units, chosen=True)

    def _chosen_column(self, path: Path, title: str, header: Sequence[str]) -> int:
        found = columns_named(title, header)
        if not found and title.isdecimal() and 1 <= int(title) <= len(header):
            return int(title) - 1
        if len(found) == 1:
            return found[0]
        if found:
            places = " or ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.column_option}: {path} has {len(found)} columns {title}; give its number, {places}"
            )
        raise InputError(f"{self.column_option}: {path} has no column {brief(title)}; it has {listed(header)}")


def columns_named(name: str, header: Sequence[str]) -> list[int]:
    """Those with just this name; failing that, without their unit; and failing that, in any letter case."""
    for spelled in (str.strip, column_key):
        for titles in (header, [split_unit(title)[0] for title in header]):
            if found := [index for index, title in enumerate(titles) if spelled(title) == spelled(name)]:
                return found
    return []


def _unit_in(title: str) -> str | None:
    """What stands in square brackets is always meant as one."""
    _, unit = split_unit(title)
    return unit if unit is not None and (title.rstrip().endswith("]") or is_unit(unit)) else None
