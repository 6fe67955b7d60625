"""Numbers as they are written in different countries, parsed a whole table at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_MISSING = (
    r"(?i)^(|[-.:…x_\x{2013}\x{2014}]+|#?n/?a|n\.a\.?|nan|null|none|<na>|\\n|missing"
    r"|: ?[a-z]*([@|][a-z]+)?|\(x\))$"
)
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# What a number looks like, by its decimal mark. Indian grouping is in twos above the thousands.
_FORMS = {
    ".": rf"{_PLAIN}|^[-+]?[1-9]\d{{0,2}}(,\d\d\d?)*,\d{{3}}(\.\d*)?$",
    ",": r"^[-+]?((\d+,?\d*|,\d+)([eE][-+]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)$",
}
_TIDYING = [
    (r'^[\'=]"?|"$', ""),  # a spreadsheet's marks for text
    (r"^[\x{2212}\x{2013}]", "-"),
    (r"(\d) ?[a-z]{0,4}[@|][A-Z]$", r"\1"),  # Eurostat's status of confidentiality
    (r"( [bcdefimnprsuz]{1,4}| ?\([a-z]{1,4}\)| ?[*\p{Lm}]+)$", ""),  # flags, as for provisional
    (r"[\s\x{a0}\x{202f}\x{2009}'\x{2019}](\d{3})", r"\1"),
    (r"^\(([\d.,]+)\)$|^([\d.,]*\d)-$", r"-\1\2"),  # as accountants write negatives
]


def is_blank(cells: pa.Array) -> NDArray[np.bool_]:
    return _flags(pc.equal(cells, ""))


def is_missing(cells: pa.Array) -> NDArray[np.bool_]:
    return matches(cells, _MISSING)


def is_number(cells: pa.Array) -> NDArray[np.bool_]:
    """Whether each cell is a number under either decimal mark."""
    return matches(tidy(cells), "|".join(_FORMS.values()))


def tidy(cells: pa.Array) -> pa.Array:
    """The cells without flags, spaces between thousands or unusual minus signs."""
    unusual = pc.match_substring_regex(cells, r"[^-+.,\deE]|\d-$")
    if not pc.any(unusual).as_py():
        return cells
    changed = cells.filter(unusual)
    if matches(changed, r"[\x{ff10}-\x{ff19}]").any():  # the full-width digits of East Asia
        changed = pc.utf8_normalize(changed, "NFKC")
    for pattern, replacement in _TIDYING:
        changed = pc.replace_substring_regex(changed, pattern, replacement)
    return pc.replace_with_mask(cells, unusual, changed)


def decimal_marks(cells: pa.Array) -> tuple[list[str], int | None]:
    """The decimal marks that tidy cells allow, and a cell whose value depends on the choice.

    Where some cells need one mark and some the other, the majority's is given, so that the rest
    are refused.
    """
    start = cells[:10_000]
    if (
        len(start) < len(cells)
        and len(marks := decimal_marks(start)[0]) == 1
        and matches(start, r"\d[.,]\d").any()
    ):
        return marks, None
    marked = np.flatnonzero(matches(cells, r"\d[.,]|[.,]\d"))
    point, comma = (matches(cells.take(marked), form) for form in _FORMS.values())
    only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
    if only_point or only_comma:
        return ["." if only_point >= only_comma else ","], None
    return ([".", ","], int(marked[point.argmax()])) if point.any() else (["."], None)


def to_floats(cells: pa.Array, decimal: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The values of tidy cells, or NaN; and which cells are neither numbers nor missing."""
    readable = pc.match_substring_regex(cells, _FORMS[decimal])
    digits = pc.replace_substring(cells.filter(readable), "," if decimal == "." else ".", "")
    if decimal == ",":
        digits = pc.replace_substring(digits, ",", ".")
    values = np.full(len(cells), np.nan)
    values[_flags(readable)] = digits.cast(pa.float64()).to_numpy()
    bad = ~np.isfinite(values)
    bad[bad] = ~is_missing(cells.filter(pa.array(bad)))
    values[bad] = np.nan
    return values, bad


def matches(cells: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return _flags(pc.match_substring_regex(cells, pattern))


def _flags(array: pa.Array) -> NDArray[np.bool_]:
    return array.to_numpy(zero_copy_only=False)
