import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from gmrf.cli import main
from tests.manual_files import write_all

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def code(page, language):
    return "\n".join(re.findall(f"```{language}\n(.*?)```", PAGES[page], re.DOTALL))


def commands(page):
    lines = code(page, "sh").replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("gmrf ")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    write_all(folder := tmp_path_factory.mktemp("manual"))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if code(page, "python")])
def test_the_examples_run_and_print_numbers(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(code(page, "python"), {})
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert not re.search(r"\bnan\b|NOT converged", printed)


@pytest.mark.parametrize("page", list(filter(commands, PAGES)))
def test_the_commands_run(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "files"))
    for name, *arguments in commands(page):
        if name == "demo" or "--scheduler" in arguments:  # tests/cli runs these, which are slow
            main.commands[name].make_context(name, arguments)
            continue
        result = CliRunner().invoke(main, [name, *arguments], catch_exceptions=False)
        assert result.exit_code == 0, f"gmrf {name} {shlex.join(arguments)}\n{result.output}"
        assert re.search(r"\d\.\d", result.stdout)


def test_every_flag_in_the_text_exists():
    flags = {"--help", "--version"}
    for command in main.commands.values():
        flags.update(*(option.opts + option.secondary_opts for option in command.params))
    for page in PAGES.keys() - {"performance.md"}:  # which also has the benchmarks' flags
        assert set(re.findall(r"`(--[a-z-]+)", PAGES[page])) <= flags, page


def test_the_readme_links_every_page_and_only_to_what_exists():
    targets = set(re.findall(r"]\(([^)#]+)", PAGES["README.md"]))
    assert not [target for target in targets if not (ROOT / target).exists()]
    assert targets >= {f"docs/{page}" for page in PAGES.keys() - {"README.md"}}
