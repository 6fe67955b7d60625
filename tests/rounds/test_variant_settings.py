"""What a variant's keys do to the principal's."""

import re
import tomllib

import pytest

from cohortproj import InputError
from cohortproj.settings.run import load_settings, typed_keys
from cohortproj.settings.variants import variant_runs

PRINCIPAL = """
population = { file = "people.csv", units = "thousands" }
fertility.tfr = { 2025 = 1.4, 2030 = 1.5, 2040 = 1.6 }
fertility.rates = { file = "asfr.xlsx", sheet = "medium" }
fertility.sex_ratio = 1.06
mortality.rates = "mx.xlsx"
migration.net_per_year = { North = 10, South = { 2025 = 5, 2030 = 6 } }
migration.caps = { share = 0.1, cell = 0.5 }
scenario.scale = [{ factor = 2 }]
[variants]
"""


def read(variants):
    runs, problems = variant_runs(typed_keys(None, **tomllib.loads(PRINCIPAL + variants)))
    if problems:
        raise InputError(problems)
    return runs


@pytest.mark.parametrize(
    ("variant", "before", "after"),
    [
        ("fertility.tfr = { 2025 = 1.4, 2050 = 2 }", "2030 = 1.5, 2040 = 1.6", "2050 = 2"),
        ("fertility.rates.file = 'b.csv'", '"asfr.xlsx", sheet = "medium"', '"b.csv"'),
        ("fertility.rates.sheet = 'high'", '"medium"', '"high"'),
        ("mortality.rates.sheet = 'a'", '"mx.xlsx"', '{ file = "mx.xlsx", sheet = "a" }'),
        ("mortality.deaths = 'mx.xlsx'", "mortality.rates", "mortality.deaths"),
        ("population.file = 'b.csv'", "people.csv", "b.csv"),
        ("population = 'b.csv'", "people.csv", "b.csv"),
        ("migration.net_per_year.South = { 2040 = 1 }", "2025 = 5, 2030 = 6", "2040 = 1"),
        ("migration.net_per_year = 0", "{ North = 10, South = { 2025 = 5, 2030 = 6 } }", "0"),
        ("migration.caps.share = 0.2", "share = 0.1", "share = 0.2"),
        ("scenario.scale = [{ factor = 3 }]", "factor = 2", "factor = 3"),
        ("remove = ['fertility.sex_ratio']", "fertility.sex_ratio = 1.06", ""),
        ("remove = 'scenario'", "scenario.scale = [{ factor = 2 }]", ""),
        ("remove = ['fertility.rates.sheet']", ', sheet = "medium"', ""),
        ("of = ['zero-migration']", "[variants]", "scenario.variant = 'zero-migration'"),
    ],
)
def test_a_variant_is_the_run_file_edited_by_hand(variant, before, after):
    runs = read(f"v.{variant}")
    assert before in PRINCIPAL
    assert runs["v"].settings == load_settings(**tomllib.loads(PRINCIPAL.replace(before, after)))
    assert runs["principal"].settings == load_settings(**tomllib.loads(PRINCIPAL))


def test_of_combines_in_any_order_and_own_keys_settle_a_clash():
    runs = read("""
        a = { fertility.tfr = 2, seed = 5 }
        b = { remove = ["scenario"], seed = 5 }
        c = { fertility.tfr = 3 }
        ab.of = ["a", "b"]
        ba.of = ["b", "a"]
        all = { of = ["ab", "c"], fertility.tfr = 4 }
        low-fertility = {}
    """)
    assert runs["ab"].settings == runs["ba"].settings
    whole = runs["all"].settings
    assert (whole.fertility.tfr.root, whole.seed, whole.scenario.scale) == (4, 5, [])
    assert runs["all"].changes == ["without scenario", "seed = 5", "fertility.tfr = 4"]
    assert runs["low-fertility"].settings.scenario.variant == "low-fertility"


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ("a.of = ['b']\nb.of = ['a']", "a -> b -> a"),
        ("high.seed = 2\nb.of = ['hihg']", "no variant 'hihg'. Did you mean"),
        ("a.seed = 2\nb.seed = 3\nc.of = ['a', 'b']", "a and b disagree on seed"),
        ("a.fertility.tfr = 2\nb.remove = 'fertility'\nc.of = ['b', 'a']", "on fertility.tfr"),
        ("a.fertility.births = 'x'\nb.fertility.rates = 'y'\nc.of = ['a', 'b']", "disagree"),
        ("a.of = ['high-fertility', 'zero-migration']", "disagree on scenario.variant"),
        ("a.remove = ['fertility.tf']", "the principal has no key fertility.tf."),
        ("a.fertility.tfrr = 2", "variant a, fertility: Unknown key 'tfrr'"),
        ("a.of = 3", "give a list of names"),
        ("a = 3", "Write [variants.a]"),
        ("'../a'.seed = 2", "name is that of its file"),
        ("nul.seed = 2", "name is that of its file"),
        ("Principal.seed = 2", "the run without changes"),
        ("a.seed = 2\nA.seed = 3", "the same file as A"),
        ("\n".join(f"v{n}.seed = {n}" for n in range(101)), "a round takes 100"),
    ],
)
def test_mistakes_are_named(variants, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(variants)
