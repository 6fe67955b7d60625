"""Nothing that a release offered may go. Additions are free.

``released_api.txt`` is ``facts()`` of commit fdd2646, one to a line, and each later release has a
file of what it added. Do not regenerate them to make this test pass: a line that no longer holds
is a user's program or run file that no longer works.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import typing
from pathlib import Path

import pydantic
import pytest
import typer

PACKAGES = ("cohortproj", "migration", "fertility_mortality_io")
TAUGHT = (
    "fertility_mortality_io.tables:read_table",
    "migration.age_schedule:Tabulated",
    "migration.age_schedule:WELCH_RAFTERY",
    "migration.age_schedule:fit_rogers_castro",
    "migration.birthplace:ByBirthplace",
    "migration.models.azose_raftery:AzoseRaftery",
)


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] in PACKAGES


def is_plain(value):
    if isinstance(value, tuple | list):
        return all(map(is_plain, value))
    return value is None or isinstance(value, str | int | float)


def parameters(name, function):
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{name} takes {'*args' if one.kind is one.VAR_POSITIONAL else '**keywords'}"
            continue
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{name} takes {one.name} at position {position}"
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{name} takes {one.name} by keyword"
        if one.default is one.empty:
            yield f"{name} requires {one.name}"
        elif is_plain(one.default):
            yield f"{name} defaults {one.name} to {one.default!r}"


def members(name, kind):
    for base in filter(is_ours, kind.__mro__):
        for member in {*vars(base), *inspect.get_annotations(base)}:
            if not member.startswith("_") and member != "model_config":
                yield f"{name}.{member} exists"
                if inspect.isfunction(method := getattr(kind, member, None)):
                    yield from parameters(f"{name}.{member}", method)


def described(name, thing):
    yield f"{name} exists"
    if inspect.isclass(thing):
        yield from members(name, thing)
        if dataclasses.is_dataclass(thing):
            yield from parameters(name, thing)
    elif callable(thing):
        yield from parameters(name, thing)
        returned = inspect.signature(thing).return_annotation
        if isinstance(returned, str):
            returned = inspect.unwrap(thing).__globals__.get(returned)
        if is_ours(returned):
            yield from members(f"{name}()", returned)


def python_names():
    for name in (*PACKAGES, "cohortproj.indicators", "cohortproj.plot"):
        module = pkgutil.resolve_name(name.replace(".", ":"))
        for member in module.__all__:
            yield from described(f"{name}.{member}", getattr(module, member))
    for path in TAUGHT:
        yield from described(path, pkgutil.resolve_name(path))
    error = pkgutil.resolve_name("cohortproj:InputError")("A problem.")
    yield from (f"cohortproj.InputError().{member} exists" for member in vars(error))


def flags(name, command):
    yield f"$ {name}"
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        if one in arguments:
            yield f"$ {name} ARGUMENT{arguments.index(one) + 1}{'...' * (one.nargs == -1)}"
        else:
            for flag in (*one.opts, *one.secondary_opts):
                yield f"$ {name} {flag}{'' if one.is_flag else ' VALUE'}"
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def keys(name, kind):
    """The keys under a key of this type, and its choices."""
    if typing.get_origin(kind) is typing.Literal:
        yield from (f"key {name} may be {choice!r}" for choice in typing.get_args(kind))
    elif typing.get_origin(kind):
        for inner in typing.get_args(kind):
            yield from keys(name, inner)
    elif is_ours(kind):
        if issubclass(kind, pydantic.BaseModel):
            fields = {key: field.annotation for key, field in kind.model_fields.items()}
        else:
            fields = typing.get_type_hints(kind)
        for key, inner in fields.items():
            path = f"{name}.{key}".lstrip(".")
            yield f"key {path}"
            yield from keys(path, inner)


def run_file_keys():
    yield from keys("", pkgutil.resolve_name("cohortproj.settings.run:RunSettings"))
    for model in (*pkgutil.resolve_name("migration.catalogue:FLOW_MODELS"), "azose-raftery"):
        module = importlib.import_module(f"migration.models.{model.replace('-', '_')}")
        yield from keys(f"migration.fit[{model}]", module.FitOptions)
        yield from keys(f"migration.options[{model}]", module.Options)


def facts():
    command = typer.main.get_command(pkgutil.resolve_name("cohortproj.cli:app"))
    return {*python_names(), *flags("cohortproj", command), *run_file_keys()}


def breaks():
    """What has gone, and what a released callable newly requires."""
    files = Path(__file__).parent.glob("released_api*.txt")
    released = {fact for file in files for fact in file.read_text("utf-8").splitlines()}
    now = facts()
    gone = [fact for fact in released - now if " requires " not in fact]
    demanded = [
        fact
        for fact in now - released
        if " requires " in fact and f"{fact.split()[0]} exists" in released
    ]
    return sorted(gone + demanded)


def test_all_that_was_released_is_still_there():
    assert breaks() == []


@pytest.mark.parametrize(
    ("target", "change", "fact"),
    [
        ("migration.__all__", lambda names: set(names) - {"Caps"}, "migration.Caps exists"),
        (
            "migration.age_schedule.fit_rogers_castro",
            lambda _: lambda ages, movers, parameters=7: None,
            "migration.fit_rogers_castro takes exposure by keyword",
        ),
        (
            "migration.catalogue.flow_model",
            lambda _: lambda fit, seed, **options: None,
            "migration.flow_model requires seed",
        ),
        (
            "cohortproj.cli.app.registered_groups",
            lambda groups: groups[1:],
            "$ cohortproj run --seed VALUE",
        ),
        (
            "migration.models.azose_raftery.Options",
            lambda _: None,
            "key migration.options[azose-raftery].zero_sum",
        ),
    ],
)
def test_a_loss_is_noticed(monkeypatch, target, change, fact):
    owner, _, name = target.rpartition(".")
    owner = pkgutil.resolve_name(owner)
    monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    assert fact in breaks()
