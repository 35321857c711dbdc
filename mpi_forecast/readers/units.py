"""The units that a file states: in a column's name, in a row of their own, in astropy's header, or in its notes."""

import re
from collections.abc import Iterable
from pathlib import Path

from mpi_forecast.errors import InputError, describe

# Whatever their letter case, with astropy's spelling. No file of mergers means milliparsecs.
_SPELLINGS = {
    "solMass": "msun msol m_sun m_sol m_solar msolar solmass solar_mass solar_masses m_odot m☉ m⊙ m_☉ m_⊙",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
    "s": "s sec second seconds gps",
    "d": "day days",
    **{unit: unit.casefold() for unit in ("kg", "pc", "kpc", "Mpc", "Gpc", "km", "cm", "AU", "Hz", "kHz", "ms", "yr")},
}
_COMMON = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NONE = ("", "-", "--", "---", "none", "dimensionless", "unitless", "n/a", "1")
_AFTER_A_NAME = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|/(.+))")
_SUFFIX = re.compile(rf"(.+?)[\s_-]+(?:in[\s_-])?({'|'.join(_COMMON)})", re.IGNORECASE)
# By our unit: the others that a note may mean, and the words by which it may speak of all such columns.
_IN_NOTES = {
    "Mpc": ("gpc|kpc", "distances?"),
    "rad": ("deg|degrees?", "angles?"),
    "solMass": ("kg", "mass(es)?"),
    "Hz": ("khz", "frequenc(y|ies)"),
}


def _plain(unit: str) -> str:
    return re.sub(r"[\s$\\{}]+", "_", unit.strip(" []()$")).replace("__", "_").strip("_").casefold()


def is_common_unit(text: str) -> bool:
    return _plain(text) in _COMMON


def is_no_unit(text: str) -> bool:
    return _plain(text) in _NONE


def split_unit(title: str) -> tuple[str, str | None]:
    """A column's name and what may be its unit, from "distance [Gpc]", "distance (Gpc)" or "distance_Gpc"."""
    title = title.strip()
    if found := _AFTER_A_NAME.fullmatch(title):
        name, square, *others = found.groups()
        return name, square if square is not None else next(each for each in others if each is not None)
    if found := _SUFFIX.fullmatch(title):
        return found[1], found[2]
    return title, None


def is_unit(text: str) -> bool:
    """Whether what follows a column's name is a unit, unlike the "source" or "2" of "mass (source)" or "Mass(2)"."""
    if is_common_unit(text) or (is_no_unit(text) and text != "1"):
        return True
    from astropy import units

    return not text.isdigit() and isinstance(units.Unit(text, parse_strict="silent"), units.Unit | units.CompositeUnit)


def factor(stated: str, wanted: str) -> float:
    """By which a value in the ``stated`` unit becomes one in the ``wanted``. Raises ValueError with the cause."""
    if is_no_unit(stated) or (unit := _COMMON.get(_plain(stated), stated.strip(" []"))) == wanted:
        return 1.0
    from astropy import units  # it takes a while to load

    parsed = units.Unit(unit, parse_strict="silent")
    if not isinstance(parsed, units.UnitBase) or isinstance(parsed, units.UnrecognizedUnit):
        raise ValueError("which is no unit that can be converted")
    if not parsed.is_equivalent(wanted):
        raise ValueError(f"which is not {f'convertible to {wanted}' if wanted else 'a plain number'}")
    scale = float(parsed.to(wanted))
    if wanted == "s" and scale > 1:
        raise ValueError("so its zero is not known; it has to be in GPS seconds")
    return scale


def note_of_other_unit(notes: Iterable[str], title: str, wanted: str) -> str | None:
    """The first clause, such as "distances in Gpc", that seems to give this column another unit than ``wanted``."""
    if wanted not in _IN_NOTES:
        return None
    others, words = _IN_NOTES[wanted]
    unit = re.compile(rf"(?<![a-z/\d])(?<!\d )({others})(?![a-z]|[\s^*{{(]*-?[23])", re.IGNORECASE)
    column = re.compile(rf"(?<!\w)({re.escape(title)}|{words})(?![a-z\d])", re.IGNORECASE)
    # A comma within a list of names, as in "ra, dec in degrees", ends no clause.
    ends = rf";|\.\s|(?<=[\])]),|(?:{'|'.join(f'(?<= {each})' for each in _COMMON)}),"
    clauses = (clause for note in notes for clause in re.split(ends, note, flags=re.IGNORECASE))
    return next((each.strip("#%/! ") for each in clauses if unit.search(each) and column.search(each)), None)


def units_in_yaml(path: Path, lines: list[str]) -> dict[str, str]:
    """By column, from the header that astropy writes into ECSV and HDF5 files. A time has its format as its unit."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        header = get_header_from_yaml(lines)
        units = {str(column["name"]): str(column["unit"]) for column in header["datatype"] if column.get("unit")}
        objects = dict(header.get("meta") or {}).get("__serialized_columns__", {})
        return units | {name: str(each["format"]) for name, each in objects.items() if "format" in each}
    except (YamlParseError, LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{path}: its header of units is damaged ({describe(error.__cause__ or error)})") from None
