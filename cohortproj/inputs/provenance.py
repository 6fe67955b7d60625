"""Where a run's inputs came from, and what was noted or found wrong in reading them."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from fertility_mortality_io.errors import InputError, Notice, as_notice
from fertility_mortality_io.tables import Table

_Value = TypeVar("_Value")


def merge_checksums(
    first: Mapping[str, str], later: Mapping[str, str], use: str = "another"
) -> dict[str, str]:
    """All checksums of both. A different file of the same name is told apart by its ``use``.

    >>> merge_checksums({"draws.csv": "1a"}, {"draws.csv": "2b"}, "mortality.rates")
    {'draws.csv': '1a', 'draws.csv (mortality.rates)': '2b'}
    """
    merged = dict(first)
    for name, checksum in later.items():
        free = name
        while merged.setdefault(free, checksum) != checksum:
            free += f" ({use})"
    return merged


def no_effect(key: str, scope: str | None) -> Notice:
    """The note on a key that was set in vain. ``scope`` is what it applies to."""
    why = f" It applies only to {scope}." if scope else ""
    return Notice(f"{key} has no effect in this run.{why}", "no-effect", key)


@dataclass
class Provenance:
    """What a result records about how it was made."""

    # All that was filled in, clipped, rescaled or doubtful, each said once.
    notes: list[Notice] = field(default_factory=list)
    # The SHA-256 of each input, by name.
    checksums: dict[str, str] = field(default_factory=dict)
    # Where each input came from, in words, with the credit for public data.
    sources: dict[str, str] = field(default_factory=dict)
    # The places that the result marks, as location_NAME.
    marks: dict[str, list[str]] = field(default_factory=dict)
    # The keys of the run file that had an effect. Any other that the user set gets a note.
    used: set[str] = field(default_factory=set)
    # The values of those defaults that only a table could decide, by key.
    decided: dict[str, object] = field(default_factory=dict)

    def __or__(self, later: "Provenance") -> "Provenance":
        names = self.marks | later.marks
        return Provenance(
            list(dict.fromkeys(self.notes + later.notes)),
            merge_checksums(self.checksums, later.checksums),
            self.sources | later.sources,
            {name: self.marks.get(name, []) + later.marks.get(name, []) for name in names},
            self.used | later.used,
            self.decided | later.decided,
        )


@dataclass
class Ledger:
    """The provenance so far, and the problems, which are raised together."""

    provenance: Provenance = field(default_factory=Provenance)
    problems: list[Notice] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by their key in the run file
    key: str = ""  # the key or section in hand, for notes and problems that name none

    def note(self, code: str, text: str, *, key: str = "", file: str = "") -> None:
        if text not in self.provenance.notes:
            self.provenance.notes.append(as_notice(text, code, key or self.key, file))

    def use(self, *keys: str) -> None:
        self.provenance.used.update(keys)

    def decide(self, key: str, value: _Value) -> _Value:
        """Record the value that a key takes, so that the stored settings state it."""
        self.use(key)
        self.provenance.decided[key] = value
        return value

    def mark(self, name: str, places: Iterable[str]) -> None:
        self.provenance.marks.setdefault(name, []).extend(places)

    def record(self, key: str, table: Table) -> Table:
        self.tables[key] = table
        self.provenance.checksums = merge_checksums(self.provenance.checksums, table.checksums, key)
        for text in table.notes:
            self.note("reading", text, key=key, file=table.source)
        return table

    def note_pairing(self, table: Table, trajectories: int) -> None:
        count = table.values.sizes.get("trajectory", 1)
        if 1 < count != trajectories:
            use = "them in turn, again and again" if count < trajectories else "the first"
            self.note(
                "trajectories-paired",
                f"{table.source} has {count:,} trajectories. The run's {trajectories:,} take "
                f"{use}, in order of their ids.",
                file=table.source,
            )

    def credit(self, what: str, places: dict[str, list[str]]) -> None:
        """Record an input's sources, each with the places that it serves."""
        most = max(places, key=lambda source: len(places[source]))
        parts = [f"{name} for {', '.join(own)}" for name, own in places.items() if name != most]
        if parts:
            most += f" for {', '.join(places[most]) if len(places[most]) <= 5 else 'the rest'}"
        self.provenance.sources[what] = "; ".join([*parts, most])

    @contextmanager
    def gathering(self, key: str = "") -> Iterator[None]:
        """Keep the problems that a block about ``key`` raises, and go on to look for more."""
        outer, self.key = self.key, key or self.key
        try:
            yield
        except InputError as error:
            new = [text for text in error.problems if text not in self.problems]
            self.problems += [as_notice(text, "bad-input", self.key) for text in new]
        except OSError as error:
            file = str(error.filename or "")
            cause = ": ".join(filter(None, [file, error.strerror or str(error)]))
            text = f"{cause}. Check the path, your permissions and the room on its disk."
            if text not in self.problems:
                self.problems.append(Notice(text, "bad-file", self.key, file))
        finally:
            self.key = outer

    @contextmanager
    def apart(self, keep: Container[str] = ()) -> Iterator["Ledger"]:
        """A ledger for work on the side. Only its notes with the codes ``keep`` count."""
        aside = Ledger(key=self.key)
        yield aside
        notes = [note for note in aside.provenance.notes if note.code in keep]
        self.provenance |= Provenance(notes, aside.provenance.checksums)
        self.use(*(key for key in aside.provenance.used if key.endswith(".population")))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)
