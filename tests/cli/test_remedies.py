"""A remedy names only flags that the command which shows it has."""

import ast
from pathlib import Path

import pandas as pd
import pytest

import napari_pcm
from napari_pcm.base.messages import Message, flags_in
from napari_pcm.cli.app import app
from napari_pcm.cli.terminal import in_the_terminal
from napari_pcm.simulate.samples import COHORT_CELLS, COHORT_SUBJECTS

SOURCE = Path(napari_pcm.__file__).parent
MAKERS = ("InputError", "NoTable", "NoMatch", "NotCells", "Message", "warning")
WRITE_COMMANDS = (
    "exports/reproduce.py",
    "gui/state/teaching.py",
    "gui/widgets/results/comparison_form.py",
)


def flags_of(command):
    return {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}


def texts_with_flags(node):
    for each in ast.walk(node):
        if isinstance(each, ast.Constant) and isinstance(each.value, str) and flags_in(each.value):
            yield each


def remedies_and_strays():
    remedies, strays = [], []
    for file in SOURCE.rglob("*.py"):
        name, tree = file.relative_to(SOURCE).as_posix(), ast.parse(file.read_text("utf-8"))
        calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call)]
        found = [
            text
            for call in calls
            if ast.unparse(call.func) in MAKERS or ast.unparse(call.func).endswith("one_each")
            for remedy in call.args[1:]
            for text in texts_with_flags(remedy)
        ]
        remedies += [text.value for text in found]
        docstrings = [n.value for n in ast.walk(tree) if isinstance(n, ast.Expr)]
        if not name.startswith("cli/") and name not in WRITE_COMMANDS:
            others = set(texts_with_flags(tree)) - {*found, *docstrings}
            strays += [f"{name}:{text.lineno}" for text in others]
    return remedies, strays


REMEDIES, STRAYS = remedies_and_strays()


def test_flags_stand_only_in_remedies_and_all_exist():
    assert STRAYS == []
    named = set().union(*map(flags_in, REMEDIES))
    assert len(named) > 20
    assert named - set().union(*map(flags_of, app.commands.values())) == set()


@pytest.mark.parametrize("name", app.commands)
def test_a_command_shows_each_remedy_if_and_only_if_it_has_its_flags(name):
    command = app.commands[name]
    for remedy in REMEDIES:
        shown = in_the_terminal(Message("Cause.", remedy), command)
        assert (shown != "Cause.") == (flags_in(remedy) <= flags_of(command)), remedy


@pytest.fixture
def faulty(tmp_path):
    """Tables that are refused with advice meant for a table of cells."""
    cells, people = pd.read_csv(COHORT_CELLS, nrows=50), pd.read_csv(COHORT_SUBJECTS)
    with pd.ExcelWriter(tmp_path / "sheets.xlsx") as book:
        for title in ("One", "Two"):
            people.assign(regime="a").to_excel(book, sheet_name=title, index=False)
    (tmp_path / "ragged.csv").write_text("subject,group,x,y,regime\nsim01,a,1,1,a,b,c\ns,b,2,2,b\n")
    cyrillic = cells.assign(group="Опухоль", regime="Опухоль")
    cyrillic.to_csv(tmp_path / "cyrillic.csv", index=False, encoding="cp1251")
    return tmp_path


@pytest.mark.parametrize("file", ["sheets.xlsx", "ragged.csv", "cyrillic.csv"])
@pytest.mark.parametrize(
    "words",
    [
        "compare --group group --metadata",
        "borders --regime 1 --group group --metadata",
        "teach --examples",
        "agreement",
    ],
)
def test_real_refusals_name_no_flag_of_another_command(cli, saved_result, faulty, words, file):
    name, *flags = words.split()
    status, _, errors = cli(name, saved_result, *flags, faulty / file, "--out", faulty / "out.csv")
    assert status == 2 and file in errors
    assert flags_in(errors) <= flags_of(app.commands[name])


def test_python_names_only_options_that_the_call_has(saved_result, faulty):
    result = napari_pcm.load(saved_result)
    for call in (result.compare, result.annotations):
        with pytest.raises(napari_pcm.InputError, match=r"line 2 has 7 values.*again\.$"):
            call(faulty / "ragged.csv")
    with pytest.raises(napari_pcm.InputError, match="--sheet"):
        result.compare(faulty / "sheets.xlsx")


def test_the_advice_on_sheets_works(cli, saved_result, faulty):
    words = "compare", saved_result, "--metadata", faulty / "sheets.xlsx", "--out", faulty / "out"
    assert "--sheet" in cli(*words)[2]
    status, _, errors = cli(*words, "--sheet", "Two", "--survival", "months", "died")
    assert status == 0 and "'1' counted as the event" in errors
