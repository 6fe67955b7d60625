"""``chance``: where it is added to the moves, and the advice to set it."""

from dataclasses import replace

from migration.chance import MovesByChance

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..migration_setup.plan import Built, MigrationPlan
from ..text import listing

SMALL_PLACE = 10_000  # people; they have about 100 births a year, give or take 10 by chance


def with_chance(plan: MigrationPlan, kind: str, inputs: RunInputs, ledger: Ledger) -> MigrationPlan:
    """Only fixed figures get chance. What is forecast from past counts has it already."""
    fixed = list(plan.marks.get("fixed_migration", ())) if kind in ("given", "un") else []
    if not inputs.chance:
        _advise(plan, inputs, ledger)
        return plan
    ledger.use("chance", "seed")
    text = "Births and deaths vary by chance."
    if fixed:
        text += f" So do the moves of {listing(fixed, 5)}."
    text += " The result's TFR and e0 are the underlying rates."
    if net := sorted(set(fixed) & set(plan.marks.get("net_only", ()))):
        text += (
            f" Only net migration is given for {listing(net, 5)}, and more people move than that "
            "shows, so its chance is understated. Give immigration and emigration for the whole."
        )
    if kind != "none" and len(fixed) < len(inputs.places.labels):
        text += (
            f" {'Other moves' if fixed else 'Moves'} vary only as their model or their "
            "trajectories have it: chance is not added to them."
        )
    ledger.note("chance", text, key="chance")
    if not fixed:
        return plan

    def build() -> Built:
        built = plan.build()
        return replace(built, plugin=MovesByChance(built.plugin, fixed))

    return replace(plan, build=build)


def _advise(plan: MigrationPlan, inputs: RunInputs, ledger: Ledger) -> None:
    has_it = inputs.fertility_from_children and not plan.marks.get("fixed_migration")
    if has_it or inputs.own_population is None or inputs.places.countries:
        return
    sizes = inputs.population.sum(["sex", "age"])
    if small := sizes["location"].values[sizes.values < SMALL_PLACE].tolist():
        ledger.note(
            "small-places",
            f"There are under {SMALL_PLACE:,} people in {listing(small, 5)}. In such places, "
            "chance alone moves a year's births and deaths by a tenth or more. Set chance = true "
            "to have all of that in the intervals.",
            key="chance",
        )
