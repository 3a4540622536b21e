"""The manual's page on the command line, written from the commands themselves."""

import inspect
from pathlib import Path

import click

from gmrf.cli import main

PAGE = Path(__file__).resolve().parents[2] / "docs" / "commands.md"
GUIDES = {
    "demo": "fill.md#the-demo",
    "fill": "fill.md#from-the-command-line",
    "fit": "fit-command.md",
    "krige": "krige-command.md",
    "backcast": "backcast-command.md",
}
OPENING = """\
<!-- Written by `python -m tests.interface`. To change it, edit the commands' help. -->

# The command line

This is what `gmrf COMMAND --help` says, and `gmrf --version` prints the version. The
[conventions](conventions.md#commands) cover output, errors and the exit status.
"""


def page():
    names = sorted(main.commands, key=list(GUIDES).index)
    return "\n".join([OPENING, *(_section(name, main.commands[name]) for name in names)])


def _section(name, command):
    usage = " ".join(command.collect_usage_pieces(click.Context(command)))
    rows = [_row(each) for each in command.params if isinstance(each, click.Option)]
    return (
        f"## `gmrf {name}`\n\n```text\ngmrf {name} {usage}\n```\n\n"
        f"{inspect.cleandoc(command.help)}\n[The guide]({GUIDES[name]}) has more.\n\n"
        "| Option | Meaning | Default |\n|---|---|---|\n" + "".join(rows)
    )


def _row(option):
    choices = [f"`{choice}`" for choice in getattr(option.type, "choices", ())]
    value = "" if option.is_flag else f" {option.metavar or 'NAME'}"
    flags = ", ".join(f"`{flag}{value}`" for flag in option.opts + option.secondary_opts)
    text, _, default = (option.help or "").partition("[default: ")
    sentences = [
        text.strip(),
        f"One of {', '.join(choices)}." * bool(choices),
        "Repeatable." * (option.multiple and "Repeat" not in text),
    ]
    default = option.default if option.show_default else default.removesuffix("]")
    default = "required" if option.required else default
    return f"| {flags} | {' '.join(filter(None, sentences))} | {default} |\n"
