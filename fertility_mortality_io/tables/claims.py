"""What a table says about itself must agree with what it is read for."""

import re

import numpy as np
import pyarrow.compute as pc

from ..errors import InputError
from .columns import ColumnRoles
from .header import Sheet
from .quantities import Request, fold, other_key
from .table import Log

_RATES = ("fertility_rate", "mortality_rate", "death_probability")
_COHORT = r"\bcohort\b(?!.component)|kohorten|completed fertility"
_AGE_REACHED = r"age reached|reached (during|in) the year|\bardy\b|^reach$|age atteint"
_AGE_COMPLETED = r"completed (years|age)|last birthday|\bacy\b|^complet$|age revolu"
_BY_COHORT = (
    *_RATES,
    *("fertility_share", "births", "deaths", "net_migration", "immigration", "emigration"),
)
_OTHER_MEASURE = {
    "mortality_rate": (r"probabilit\w+|\w*wahrscheinlichkeit|\bn? ?q ?\(?x\b", other_key("qx")),
    "death_probability": (r"death rates?|\bn? ?m ?\(?x\b", other_key("mx")),
}


def check_age_hint(job: Request) -> None:
    """Only events have two kinds of age."""
    if job.hints.ages and job.quantity.name not in _BY_COHORT:
        flows = ' For flows, set flow_ages = "end" under [migration].'
        raise InputError(
            f'ages = "reached" is for births, deaths, migrants and their rates, not for '
            f"{job.quantity.words}. Remove it.{flows * (job.quantity.name == 'flow')}"
        )


def check_claims(
    sheet: Sheet, plan: ColumnRoles, values: np.ndarray, job: Request, log: Log
) -> None:
    quantity, heading = job.quantity, sheet.headings[next(iter(plan.values))]
    if quantity.name not in (*_RATES, "tfr", "e0", "births", "deaths", "fertility_share"):
        return
    labels = [column for j, column in enumerate(sheet.body.columns) if j not in plan.values]
    constant = [c[0].as_py() for c in labels if pc.all(pc.equal(c, c[0])).as_py()]
    lines = [heading, *(sheet.headings[j] for j in plan.keys.values()), *constant, sheet.title]
    said = fold("\n".join(lines)).replace("_", " ")

    def refuse(pattern: str, remedy: str) -> None:
        if found := re.search(pattern, said, re.MULTILINE):
            raise log.error(f"it says {found[0]!r}, but {quantity.words} is needed here. {remedy}")

    if job.hints.ages:
        if not re.search(_AGE_REACHED, said, re.MULTILINE):
            refuse(_AGE_COMPLETED, 'Remove ages = "reached", which is for tables by cohort.')
        # Such a table may well speak of cohorts, so long as its years are calendar years.
        years = fold(sheet.headings[plan.keys["year"]]) if "year" in plan.keys else ""
        said = said if re.search(_COHORT, years) else re.sub(_COHORT, "", said)
    elif "age" in quantity.dimensions and (found := re.search(_AGE_REACHED, said, re.MULTILINE)):
        raise log.error(
            f"it says {found[0]!r}, and such ages are half a year higher than those in completed "
            'years. Set ages = "reached" to have it read as a table by cohort.',
            {"ages": "reached"},
        )
    # The title of a series may speak of both kinds, and that of a life table of all its columns.
    if not re.search(r"\bperiod (and|or|&) |\(period", said):
        remedy = "Its years are then years of birth. Use figures by period."
        if quantity.name in _BY_COHORT and not job.hints.ages:
            remedy += ' If it is by calendar year and the age reached in it, set ages = "reached".'
        refuse(_COHORT, remedy)
    if quantity.name not in _RATES or quantity.is_named(heading):
        return
    if quantity.name in _OTHER_MEASURE:
        refuse(*_OTHER_MEASURE[quantity.name])
    present = values[~np.isnan(values)]
    is_whole = len(present) > 2 and present.max() > 1 and not (present % 1).any()
    says_count = re.search(r"(?m)\b(counts?|number|anzahl|deaths|births)\b|^n$", said)
    says_rate = re.search(r"\brates?\b|(per|/) ?(1|thousand|mille)|‰|%", said)
    if is_whole and not says_rate and (says_count or not job.hints.units):
        kind = "births" if quantity.is_fertility else "deaths"
        raise log.error(f"its whole numbers seem to be counts of {kind}. {other_key(kind)}")
