"""Text for streams that cannot take Greek, such as a file or a pipe on Windows."""

import locale
import sys
import unicodedata

_SPELLINGS = {
    "µ": "u", "√": "sqrt ", "β": "beta", "δ": "d", "σ": "sigma", "θ": "theta", "μ": "mu", "ρ": "rho", "γ": "gamma",
    "τ": "tau", "ε": "epsilon", "−": "-", "–": "-", "×": "x", "±": "+/-", "′": "'",
}  # fmt: skip


def in_ascii(text: str) -> str:
    """Return the text in ASCII, with Greek letters spelled out and other characters simplified or dropped."""
    spelled = text.translate(str.maketrans(_SPELLINGS))
    return unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode()


def printable(text: str) -> str:
    """Return the text unchanged if standard output and a new file can both encode it, and otherwise in ASCII."""
    try:
        for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
            text.encode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        return in_ascii(text)
    return text


class Sentence(str):
    """A string that falls back to ASCII when it is printed to a stream that cannot encode it."""

    __slots__ = ()

    def __str__(self) -> str:
        return printable(str.__str__(self))

    def __repr__(self) -> str:
        return repr(str(self))
