"""Notes and problems, and the error that every reader raises for bad input."""

from collections.abc import Iterable
from typing import Self

SHOWN = 5  # how many cases of one fault a message spells out


class Notice(str):
    """The text of a note or a problem, with what a program needs to know of it.

    >>> Notice("net.csv ends in 2030.", "ends-early", file="net.csv").under("migration.net").key
    'migration.net'
    """

    code: str  # its kind, which stays the same when the wording changes
    key: str  # of the run file
    file: str
    place: str  # in the file

    def __new__(
        cls, text: str, code: str = "", key: str = "", file: str = "", place: str = ""
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.key, notice.file, notice.place = code, key, file, place
        return notice

    def under(self, key: str) -> Self:
        """The same, with this key unless it has one."""
        self.key = self.key or key
        return self

    @property
    def details(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in ("code", "key", "file", "place")}


def as_notice(text: str, code: str, key: str = "", file: str = "") -> Notice:
    """``text`` with these details, unless it has its own."""
    return text.under(key) if isinstance(text, Notice) else Notice(text, code, key, file)


class InputError(ValueError):
    """Input that cannot be used.

    Each problem names the file, the place in it, the cause and the remedy. Several are raised
    together so that a user can mend them in one pass.

    Parameters
    ----------
    problems : str or iterable of str
        One message or several. They are kept as a list in the attribute ``problems``.
    """

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n- ".join([f"{len(self.problems)} problems:", *self.problems])


def listing(
    items: Iterable[object], most: int = SHOWN, *, total: int | None = None, between: str = ", "
) -> str:
    """The first few items, and how many more there are: among them, or up to ``total``.

    >>> listing(range(8)), listing("ABC", 2)
    ('0, 1, 2, 3, 4 and 3 more', 'A, B and 1 more')
    """
    texts = [str(item) for item in items]
    more = (len(texts) if total is None else total) - len(texts[:most])
    return between.join(texts[:most]) + (f" and {more:,} more" if more else "")
