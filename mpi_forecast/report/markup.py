"""Text as LaTeX or Markdown that shows it as typed, whatever a user's name holds."""

import logging
import re
import unicodedata
from collections.abc import Callable
from functools import cache

log = logging.getLogger(__name__)

# These need no package. The braces keep "[" and "*" from being read as options, and others from joining into one sign.
_LATEX_SIGNS = {char: "\\" + char for char in "#$%&_{}"} | {char: f"{{{char}}}" for char in "[]*"}
_LATEX_SIGNS |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r'\texttt{"}',
    "|": "$|$",
    "<": "$<$",
    ">": "$>$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{MUSIC SHARP SIGN}": r"$\sharp$",
    "\N{SUN}": r"$\odot$",
    "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",
    "\N{GREEK CAPITAL LETTER LAMDA}": r"$\Lambda$",
}
_SMALL_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITAL_GREEK = "Gamma Delta Theta Xi Pi Sigma Phi Psi Omega"
for _case, _names in (("SMALL", _SMALL_GREEK), ("CAPITAL", _CAPITAL_GREEK)):
    _LATEX_SIGNS |= {unicodedata.lookup(f"GREEK {_case} LETTER {name}"): f"$\\{name}$" for name in _names.split()}
# What every LaTeX reads as UTF-8: these signs, and a Latin letter with one of these accents.
_LATEX_READS = "ßøØæÆœŒłŁ°±\N{MULTIPLICATION SIGN}\N{MICRO SIGN}²³\N{EN DASH}\N{EM DASH}"
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def spelled_out(text: str, can_show: Callable[[str], bool], what: str) -> str:
    """Return the text with a code, such as <U+8A08>, for each character that ``what`` cannot show, and warn of that."""
    spelled = "".join(char if char.isascii() or can_show(char) else f"<U+{ord(char):04X}>" for char in text)
    if spelled != text:
        warn_once(f"{what} cannot show all of {text}, which becomes {spelled}")
    return spelled


@cache
def warn_once(message: str) -> None:
    """Log a warning, unless it has been logged: each figure, or each cell of a table, may give the same one."""
    log.warning("%s", message)


def _latex_of(char: str) -> str | None:
    parts = unicodedata.normalize("NFD", char)
    letter, accent = parts[0], parts[1:]
    if char in _LATEX_SIGNS or char.isascii() or char in _LATEX_READS:
        return _LATEX_SIGNS.get(char, char)
    if letter.isascii() and accent in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[accent]}{{{letter}}}"
    return None


def as_latex(text: str) -> str:
    """Return LaTeX that typesets the text, and needs no package."""
    shown = spelled_out(unicodedata.normalize("NFC", text), lambda char: bool(_latex_of(char)), "plain LaTeX")
    latex = "".join(_latex_of(char) or "" for char in shown)
    return re.sub(r"([-',])(?=\1)", r"\1{}", latex)  # a pair of these would become one sign


def as_markdown(text: str) -> str:
    """Return Markdown that shows the text, with no link, emphasis, formula or HTML. It may stand in a table's cell."""
    return re.sub(r"[\\`*\[\]<>|$&~@]|(?<![^\W_])_|_(?![^\W_])|:(?=[^\s\d])", r"\\\g<0>", text)
