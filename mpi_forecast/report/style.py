"""The look and size of the figures: the user's own Matplotlib style if there is one, and else ours.

Ours suits a two-column journal, and is readable with colour blindness. Nothing here touches pyplot, or leaves
Matplotlib's settings changed.
"""

import io
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import matplotlib as mpl
import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from mpi_forecast.errors import InputError, describe, listed, short_repr, spelled_as
from mpi_forecast.files import atomic_write
from mpi_forecast.readers.text import read_text

from .markup import warn_once

Size = str | float | Sequence[float] | None  # a name in `_WIDTHS`, a width, "WIDTHxHEIGHT", or the two; in inches

_WIDTHS = {"column": 3.4, "page": 7.0}  # in inches, of a two-column journal
_LEAST_INCHES, _MOST_INCHES = 1, 50
_MAX_STYLE_BYTES = 1 << 20
_LAST_FONT = "DejaVu Sans"  # Matplotlib ships it, and takes a character from the first font that has it
_GENERIC_FONTS = ("serif", "sans-serif", "monospace", "cursive", "fantasy")
_OKABE_AND_ITO = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
_OURS: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.prop_cycle": cycler(color=_OKABE_AND_ITO),
    "axes.titlesize": "medium",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
}
_FOR_FILES: dict[Any, Any] = {"savefig.dpi": 200, "pdf.fonttype": 42}  # with any style that leaves them alone
# A user who has set a key that begins with one of these has a style.
_STYLE_KEYS = ("font.", "text.", "mathtext.", "axes.", "lines.", "legend.", "xtick.", "ytick.", "grid.")


class StyledFigure(Figure):
    """A figure that is saved in the style that it was drawn in, and that a notebook shows without pyplot."""

    rc: dict[Any, Any]

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(self.rc):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


@dataclass(frozen=True)
class Look:
    """Matplotlib's settings for a figure, and the size that the user chose for it, in inches."""

    rc: dict[Any, Any]
    width: float | None = None
    height: float | None = None

    @classmethod
    def of(cls, style: str | None = None, font: str | None = None, size: Size = None) -> Self:
        """``style`` is a file or one of Matplotlib's names, and ``font`` a file or an installed family."""
        with mpl.rc_context():
            if style is not None:
                _use_style(style)
            elif not _user_has_style():
                mpl.rcParams.update(_OURS)
            mpl.rcParams.update({key: value for key, value in _FOR_FILES.items() if not is_changed(key)})
            if font is not None:
                mpl.rcParams.update({"font.family": _font_named(font), "text.usetex": False})
            if not mpl.rcParams["text.usetex"]:
                mpl.rcParams["font.family"] = _installed_families()
            rc = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
        return cls(rc, *_inches(size))


def is_changed(key: Any) -> bool:
    """Return whether one of Matplotlib's settings now differs from its default."""
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])


def _user_has_style() -> bool:
    """Return whether a script has changed the look, or a matplotlibrc has any say in it."""
    path = Path(mpl.matplotlib_fname())
    is_shipped = path.samefile(Path(mpl.get_data_path(), "matplotlibrc"))
    stated = () if is_shipped else _keys_in(path)
    return any(key in stated or is_changed(key) for key in mpl.rcParams if key.startswith(_STYLE_KEYS))


def _keys_in(path: Path) -> list[str]:
    return re.findall(r"^\s*([\w.-]+)\s*:", path.read_text("utf-8"), re.MULTILINE)


def _use_style(style: str) -> None:
    names = ["default", *(name for name in matplotlib.style.available if not name.startswith("_"))]
    path = Path(style)
    if not path.exists():
        if spelled_as(style, names) not in names:
            raise InputError(
                f"--style {style}: no such file, and no style of Matplotlib's; choose from {listed(names)}"
            )
        matplotlib.style.use(spelled_as(style, names))
        return
    text = read_text(path, _MAX_STYLE_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)  # Matplotlib reads only plain UTF-8
        copy.write_text(text, "utf-8", "replace")
        if not set(_keys_in(copy)) & set(mpl.rcParams):
            raise InputError(f"{path}: not a Matplotlib style, which has lines such as font.family: serif")
        try:
            settings: Any = mpl.rc_params_from_file(copy, fail_on_error=True, use_default_template=False)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    matplotlib.style.use(settings)


def _font_names(wanted: str) -> list[str]:
    """Return the installed families. Matplotlib's list may be older than the ``wanted`` one, so then it looks again."""
    manager = font_manager.fontManager
    if spelled_as(wanted, manager.get_font_names()) not in manager.get_font_names():
        for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
            with suppress(RuntimeError, OSError, ValueError):  # a font that Matplotlib cannot use
                manager.addfont(path)
    return sorted(manager.get_font_names())


def _font_named(font: str) -> str:
    """Return the family of an installed font, or of a font's file, which Matplotlib then knows."""
    if Path(font).is_file():
        try:
            font_manager.fontManager.addfont(font)
        except (RuntimeError, OSError, ValueError) as error:
            raise InputError(f"--font {font}: not a readable font ({describe(error)})") from None
        return font_manager.get_font(font).family_name
    names = [*_GENERIC_FONTS, *_font_names(font)]
    if spelled_as(font, names) not in names:
        raise InputError(f"--font {font}: no such font; give its .ttf or .otf file, or choose from {listed(names)}")
    return spelled_as(font, names)


def _installed_families() -> list[str]:
    """Return the fonts of the present style that this machine has, and warn if it has none of them."""
    wanted: list[str] = []
    for family in mpl.rcParams["font.family"]:
        generic = "sans-serif" if family.lower() in ("sans", "sans serif") else family.lower()
        wanted += mpl.rcParams[f"font.{generic}"] if generic in _GENERIC_FONTS else [family]  # type: ignore[index]
    installed = {name.lower() for name in _font_names(wanted[0] if wanted else _LAST_FONT)}
    found = [family for family in wanted if family.lower() in installed]
    if not found:
        warn_once(f"Matplotlib lacks your style's font, {listed(wanted)}, so the figures have {_LAST_FONT}")
    return list(dict.fromkeys([*found, _LAST_FONT]))


def _inches(size: Size) -> list[float]:
    """Return the width and the height, as far as ``size`` states them."""
    if size is None:
        return []
    if isinstance(size, str) and size.lower() in _WIDTHS:
        return [_WIDTHS[size.lower()]]
    parts: Any = size.lower().split("x") if isinstance(size, str) else size
    try:
        inches = [float(part) for part in (parts if isinstance(parts, Sequence) else [parts])]
    except (TypeError, ValueError):
        inches = []
    if len(inches) not in (1, 2) or not all(_LEAST_INCHES <= length <= _MOST_INCHES for length in inches):
        raise InputError(
            f"unknown size {short_repr(size)}; choose from {listed(_WIDTHS)}, a width such as 5, or a width and a "
            f"height such as 5x3, in inches from {_LEAST_INCHES} to {_MOST_INCHES}"
        )
    return inches


def save(figure: Figure, *paths: Path) -> None:
    """Write the figure to each path, in the format that its suffix names."""
    for path in paths:
        with atomic_write(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower())
