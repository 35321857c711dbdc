"""The units that a file states: in a column's name, in a row of their own, in astropy's header, or in its notes."""

import re
from collections.abc import Iterable
from pathlib import Path

from mpi_forecast.errors import InputError, describe

# The spellings of common units, by astropy's name. Letter case is ignored: no file of mergers means milliparsecs.
_SPELLINGS = {
    "solMass": "msun msol m_sun m_sol m_solar msolar solmass solar_mass solar_masses m_odot m☉ m⊙ m_☉ m_⊙",
    "deg": "deg degree degrees °",
    "rad": "rad radian radians",
    "s": "s sec second seconds gps",
    "d": "day days",
    **{unit: unit.casefold() for unit in ("kg", "pc", "kpc", "Mpc", "Gpc", "km", "cm", "AU", "Hz", "kHz", "ms", "yr")},
}
_COMMON_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_WORDS_FOR_NO_UNIT = ("", "-", "--", "---", "none", "dimensionless", "unitless", "n/a", "1")
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|/(.+))")  # name [unit], name (unit) or name/unit
_NAME_AND_SUFFIX = re.compile(rf"(.+?)[\s_-]+(?:in[\s_-])?({'|'.join(_COMMON_UNITS)})", re.IGNORECASE)
# For each of our units, two patterns: other units that a note may state, and its words for all columns of that kind.
_PATTERNS_IN_NOTES = {
    "Mpc": ("gpc|kpc", "distances?"),
    "rad": ("deg|degrees?", "angles?"),
    "solMass": ("kg", "mass(es)?"),
    "Hz": ("khz", "frequenc(y|ies)"),
}
# A comma ends a clause only after a bracket or a unit, and so not within "ra, dec in degrees".
_AFTER_A_UNIT = "|".join(f"(?<= {spelling})" for spelling in _COMMON_UNITS)
_END_OF_CLAUSE = rf";|\.\s|(?<=[\])]),|(?:{_AFTER_A_UNIT}),"


def _normalized(unit: str) -> str:
    """Return a unit in lower case, without brackets or the marks of LaTeX."""
    return re.sub(r"[\s$\\{}]+", "_", unit.strip(" []()$")).replace("__", "_").strip("_").casefold()


def is_common_unit(text: str) -> bool:
    """Return whether a text spells one of the units that are recognized without astropy, such as Msun or deg."""
    return _normalized(text) in _COMMON_UNITS


def is_no_unit(text: str) -> bool:
    """Return whether a text says that a column has no unit, as "-" and "dimensionless" do."""
    return _normalized(text) in _WORDS_FOR_NO_UNIT


def split_unit(title: str) -> tuple[str, str | None]:
    """Split a title such as "distance [Gpc]" or "distance_Gpc" into the name and what may be its unit, or None."""
    title = title.strip()
    if match := _NAME_AND_UNIT.fullmatch(title):
        name, *alternatives = match.groups()
        return name, next(unit for unit in alternatives if unit is not None)
    if match := _NAME_AND_SUFFIX.fullmatch(title):
        return match[1], match[2]
    return title, None


def is_unit(text: str) -> bool:
    """Return whether the text after a column's name is a unit, unlike that of "mass (source)" or "Mass(2)"."""
    if is_common_unit(text) or (is_no_unit(text) and text != "1"):
        return True
    from astropy import units

    return not text.isdigit() and isinstance(units.Unit(text, parse_strict="silent"), units.Unit | units.CompositeUnit)


def conversion_factor(stated: str, wanted: str) -> float:
    """Return the factor that converts values from the ``stated`` unit to the ``wanted`` one.

    If there is none, the ValueError's text continues a message such as "distance is in 'kg', ".
    """
    unit = _COMMON_UNITS.get(_normalized(stated), stated.strip(" []"))
    if is_no_unit(stated) or unit == wanted:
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
    """Return the first clause, such as "distances in Gpc", that seems to give a column another unit than ``wanted``."""
    if wanted not in _PATTERNS_IN_NOTES:
        return None
    other_units, words = _PATTERNS_IN_NOTES[wanted]
    # The unit has to stand alone, unlike those of "5 Gpc", "1/Gpc" and "Gpc^-3".
    unit = re.compile(rf"(?<![a-z/\d])(?<!\d )({other_units})(?![a-z]|[\s^*{{(]*-?[23])", re.IGNORECASE)
    column = re.compile(rf"(?<!\w)({re.escape(title)}|{words})(?![a-z\d])", re.IGNORECASE)
    is_nameless = re.fullmatch(r"column \d+", title)  # so a note may call it anything
    for note in notes:
        for clause in re.split(_END_OF_CLAUSE, note, flags=re.IGNORECASE):
            if unit.search(clause) and (column.search(clause) or is_nameless):
                return clause.strip("#%/! ")
    return None


def units_in_yaml(path: Path, lines: list[str]) -> dict[str, str]:
    """Return the units by column from astropy's header of an ECSV or HDF5 file. A time has its format as its unit."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        header = get_header_from_yaml(lines)
        units = {str(column["name"]): str(column["unit"]) for column in header["datatype"] if column.get("unit")}
        objects = dict(header.get("meta") or {}).get("__serialized_columns__", {})
        return units | {name: str(entry["format"]) for name, entry in objects.items() if "format" in entry}
    except (YamlParseError, LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{path}: its header of units is damaged ({describe(error.__cause__ or error)})") from None
