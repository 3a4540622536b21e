import pytest

from tests.interface import commands
from tests.interface.changes import PROMISE, breaks, read_released
from tests.interface.survey import MODULES, documented, exported, members, survey


@pytest.fixture(scope="module")
def current():
    return survey()


def test_nothing_released_is_broken(current):
    broken = breaks(read_released(), current)
    assert not broken, PROMISE + "\n  ".join(broken)


def test_every_addition_is_pinned(current):
    released = read_released()
    changed = {name: form for name, form in current.items() if released.get(name) != form}
    new = [
        name
        for name, form in changed.items()
        if not breaks({name: released.get(name, form)}, {name: form})
    ]
    assert not new, (
        "These are new, which breaks nothing. If they are to be public for good, pin them with "
        "`python -m tests.interface`:\n  " + "\n  ".join(new)
    )


def test_the_page_of_commands_is_up_to_date():
    written = commands.PAGE.read_text(encoding="utf-8")
    assert written == commands.page(), "Rewrite it with `python -m tests.interface`."


def test_the_reference_has_every_exported_name():
    listed = {*documented(), *MODULES}
    whole_modules = set(documented()) & set(MODULES)
    absent = [
        name
        for name in exported()
        if name not in listed and name.rpartition(".")[0] not in whole_modules
    ]
    assert not absent, "Add these to a page of docs/api/: " + ", ".join(absent)


def test_the_reference_lists_only_what_exists(current):
    for path, options in documented().items():
        label = path if path in current else f"result {path.rpartition('.')[2]}"
        assert label in current or path in MODULES
        assert not [name for name in members(options) if f"{label}.{name}" not in current], path


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("(y, X=None)", "(y)", "X is gone"),
        ("(y, X=None)", "(y, design=None)", "X is gone"),
        ("(y, X=None)", "(y, *, X=None)", "X can no longer be passed"),
        ("(y, X=None)", "(y, rng=0, X=None)", "X can no longer be passed"),
        ("(y)", "(y, /)", "y can no longer be passed"),
        ("(y, *, rng=0)", "(y, *, rng=None)", "default of rng was 0"),
        ("(y, X=None)", "(y, X)", "default of X was None"),
        ("(y)", "(y, *, rng)", "rng has no default"),
        ("(y, **options)", "(y)", "** is gone"),
        ("attribute", "()", "was 'attribute'"),
        ("item 1 of 2", "item 1 of 3", "was 'item 1 of 2'"),
        ("flag", "one value", "was 'flag'"),
        ("one value", "one value, required", "now 'one value, required'"),
        ("one value, repeatable", "one value", "was 'one value, repeatable'"),
        ("one value, default exact", "one value, default whittle", "default whittle"),
    ],
)
def test_a_break_is_named(old, new, problem):
    (found,) = breaks({"f": old}, {"f": new})
    assert problem in found


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(y)", "(y, X=None, *, rng=0, **options)"),
        ("(y, X)", "(y, X=None)"),
        ("(y, *, a=1, b=2)", "(y, b=2, *, a=1)"),
        ("one value, required", "one value, default 3"),
        ("one value", "one value, repeatable"),
    ],
)
def test_an_addition_is_no_break(old, new):
    assert breaks({"f": old}, {"f": new, "g": "()"}) == []


def test_a_lost_name_and_a_new_required_flag_are_breaks():
    released = {"gmrf fit": "command", "gmrf.fill": "(image)"}
    current = {
        "gmrf fit": "command",
        "gmrf fit --seed": "one value, required",
        "gmrf new --seed": "one value, required",
    }
    assert [line.split(" is ")[0] for line in breaks(released, current)] == [
        "gmrf.fill",
        "gmrf fit --seed",
    ]
