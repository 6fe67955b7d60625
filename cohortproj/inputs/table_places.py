"""The places of a table, matched with those of a run."""

from collections.abc import Container

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table, to_iso3

from ..places import Gazetteer
from ..text import listing
from .provenance import Ledger

UNNAMED = "Total"  # the place of a population that names none


def table_columns(
    table: Table, places: Gazetteer, ledger: Ledger, left_out: Container[str] = ()
) -> dict[str, int]:
    """The position in the table of each place that it serves.

    ``left_out`` are in the population's file but not in the run, so the table may well have them.
    """
    if "location" not in table.values.dims:
        if table.mentions and places.countries:
            return {_titled_place(table, places, ledger): 0}
        if len(places.labels) > 1:
            ledger.note(
                "no-places",
                f"{table.source} names no place, so it serves all {len(places.labels)}.",
                file=table.source,
            )
        return dict.fromkeys(places.labels, 0)
    labels = [str(label) for label in table.values["location"].values]
    if places.labels == [UNNAMED] and len(labels) == 1:
        return {UNNAMED: 0}
    found = places.match(labels)
    named = {table.names[one]: one for one in labels if one in table.names and one not in found}
    if named and len(found) < len(places.labels):
        found = {named[name]: place for name, place in places.match(list(named)).items()} | found
    columns = {found[label]: i for i, label in enumerate(labels) if label in found}
    if len(columns) < len(found):
        kept = {label: labels[columns[place]] for label, place in found.items()}
        twice = [f"{label} and {other}" for label, other in kept.items() if label != other]
        raise InputError(
            f"{table.source}: {listing(twice, 30)} are one place. Give them one name with `labels`."
        )

    strays = [label for label in labels if label not in found and label not in left_out]
    if places.countries:
        strays = [label for label in strays if to_iso3(label) is None]
    lacking = [place for place in places.labels if place not in columns]
    if not columns or (strays and lacking):
        # If no label is a place, the column may split the counts, and `filter` would lose some.
        rest = (
            "or leave them out with `filter`"
            if columns
            else "or, if they are no places, add up over their column with `sum`"
        )
        text = (
            f"its places {listing(strays or labels, 10)} match none of the run's, and it has "
            f"nothing for {listing(lacking, 10)}. Correct the names, rename them with `labels`, "
            f"{rest}."
        )
        raise (
            InputError(f"{table.source}: {text}")
            if columns
            else table.error(text, "no-place-matches")
        )
    if strays:
        ledger.note(
            "places-left-out",
            f"{table.source}: {listing(strays, 30)} is not in the run and was left out.",
            file=table.source,
        )
    return columns


def _titled_place(table: Table, places: Gazetteer, ledger: Ledger) -> str:
    """A table that has a country in its title, and no places, serves that country alone."""
    import pycountry

    assert table.mentions
    name = getattr(pycountry.countries.get(alpha_3=table.mentions), "name", table.mentions)
    if table.mentions not in places.labels:
        raise InputError(
            f"{table.source}: its title names {name}, but the run is of "
            f"{listing(places.labels, 10)}. Name another file. If these figures are meant to "
            "stand in for a place, say for which with `location`."
        )
    if len(places.labels) > 1:
        ledger.note(
            "place-from-title",
            f"{table.source}: its title names {name}, so it serves no other place.",
            file=table.source,
        )
    return table.mentions
