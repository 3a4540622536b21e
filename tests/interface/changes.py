"""Tell the changes that would break a user's program from those that only add to the interface."""

import ast
from pathlib import Path

RELEASED = Path(__file__).with_name("released.txt")
PROMISE = (
    "A program written against a released name, argument, default or flag must keep working, so "
    "none may go or change. Keep the old form, and add the new one beside it:\n  "
)


def read_released():
    lines = RELEASED.read_text(encoding="utf-8").splitlines()
    return dict(line.split(": ", 1) for line in lines if not line.startswith("#"))


def breaks(released, current):
    """A sentence for each way in which `current` fails a program written against `released`."""
    found = []
    for name, old in released.items():
        new = current.get(name)
        if new is None:
            found.append(f"{name} is gone, from the code or from docs/api/")
        elif old.startswith("(") and new.startswith("("):
            found += [f"{name}: {problem}" for problem in _signature_breaks(old, new)]
        elif not _only_relaxes(old, new):
            found.append(f"{name} was '{old}', and is now '{new}'")
    for name in sorted(current.keys() - released.keys()):
        is_required = "required" in current[name].split(", ")
        if is_required and " ".join(name.split()[:2]) in released:
            found.append(f"{name} is new, and required")
    return found


def _only_relaxes(old, new):
    before, after = set(old.split(", ")), set(new.split(", "))
    gains = after - before - {"repeatable"}
    if "required" in before - after:
        gains = {trait for trait in gains if not trait.startswith("default")}
    return before - after <= {"required"} and not gains


def _signature_breaks(old, new):
    before, after = _parameters(old), _parameters(new)
    for name, (position, by_keyword, default) in before.items():
        if name not in after:
            yield f"the argument {name} is gone"
            continue
        new_position, new_by_keyword, new_default = after[name]
        if position not in (None, new_position) or by_keyword > new_by_keyword:
            yield f"the argument {name} can no longer be passed in the same way"
        if default not in (None, new_default):
            yield f"the default of {name} was {default}, and is now {new_default or 'absent'}"
    for name, (*_, default) in after.items():
        if name not in before and default is None:
            yield f"the new argument {name} has no default"


def _parameters(signature):
    """Each one's position or None, whether a keyword can pass it, and its default or None."""
    given = ast.parse(f"def f{signature}: ...").body[0].args
    positional = given.posonlyargs + given.args
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults + given.kw_defaults
    parameters = {}
    for index, (each, default) in enumerate(
        zip(positional + given.kwonlyargs, defaults, strict=True)
    ):
        position = index if each in positional else None
        parameters[each.arg] = (
            position,
            each not in given.posonlyargs,
            default and ast.unparse(default),
        )
    for stars, each in (("*", given.vararg), ("**", given.kwarg)):
        if each:
            parameters[stars] = (None, False, "empty")
    return parameters
