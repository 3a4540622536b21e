"""Describe the public interface as it is now: one entry for each name, member, flag and choice.

The names are those in each public module's `__all__`, and the members those that `docs/api/` lists.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import click

from gmrf.cli import main

REFERENCE = Path(__file__).resolve().parents[2] / "docs" / "api"
MODULES = [
    "gmrf",
    *(f"gmrf.{name}" for name in ("datasets", "linalg", "plot", "testing", "testing.strategies")),
]


def exported():
    return [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]


def documented():
    """The options under each `::: path` of the API reference."""
    text = "".join(page.read_text(encoding="utf-8") for page in sorted(REFERENCE.glob("*.md")))
    return dict(re.findall(r"^::: (\S+)\n((?: .*\n)*)", text, re.MULTILINE))


def members(options):
    listed = re.search(r"members: \[(.*?)\]", options, re.DOTALL)
    return re.findall(r"\w+", listed[1]) if listed else []


def survey():
    reference, names, entries = documented(), exported(), {}
    for path in sorted({*names, *reference} - {"gmrf.testing.strategies"}):
        # The class of a result may move, so only its last name labels it.
        label = path if path in names else f"result {path.rpartition('.')[2]}"
        try:
            target = resolve_name(path)
        except (AttributeError, ImportError):
            continue
        if inspect.isclass(target):
            entries |= _describe_class(label, target, reference.get(path, ""))
        else:
            entries[label] = "module" if inspect.ismodule(target) else _signature(target)
    for name, command in main.commands.items():
        entries |= _describe_command(f"gmrf {name}", command)
    return dict(sorted((entries | _describe_command("gmrf", main)).items()))


def _signature(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def _describe_class(label, cls, options):
    entries = {label: _signature(cls) if "merge_init_into_class: true" in options else "class"}
    if issubclass(cls, Exception):
        entries |= {f"{label} is a {base.__name__}": "base" for base in cls.__mro__[1:-3]}
    for name in members(options):
        if issubclass(cls, tuple) and name in cls._fields:  # callers may unpack these
            entries[f"{label}.{name}"] = f"item {cls._fields.index(name) + 1} of {len(cls._fields)}"
        elif inspect.isfunction(member := getattr(cls, name, None)) or inspect.ismethod(member):
            entries[f"{label}.{name}"] = _signature(member)
        elif hasattr(cls, name) or name in _instance_attributes(cls):
            entries[f"{label}.{name}"] = "attribute"
    return entries


def _instance_attributes(cls):
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    assigned = getattr(getattr(cls.__init__, "__code__", None), "co_names", ())
    return {*(field.name for field in fields), *assigned}


def _describe_command(label, command):
    entries = {label: "command"}
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for position, argument in enumerate(arguments, start=1):
        entries[f"{label} argument {position}"] = _describe_parameter(argument)
    for option in (each for each in command.params if isinstance(each, click.Option)):
        for flag in option.opts + option.secondary_opts:
            entries[f"{label} {flag}"] = _describe_parameter(option)
            choices = getattr(option.type, "choices", ())
            entries |= {f"{label} {flag} {choice}": "choice" for choice in choices}
    return entries


def _describe_parameter(parameter):
    about = parameter.to_info_dict()
    if about.get("is_flag"):
        return "flag"
    count = about["nargs"]
    traits = {
        {1: "one value", -1: "any number of values"}.get(count, f"{count} values"): True,
        "repeatable": about["multiple"],
        "required": about["required"],
        f"default {about['default']}": about["default"] not in (None, ()),
    }
    return ", ".join(trait for trait, holds in traits.items() if holds)
