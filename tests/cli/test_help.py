"""The help is complete. It matters twice, because the manual's reference is generated from it."""

import re
import shlex

import click
import pytest
from support import ROOT

from lshdb.cli import main

every_command = pytest.mark.parametrize("name", main.commands)


def parameters(name, kind):
    return [parameter for parameter in main.commands[name].params if isinstance(parameter, kind)]


def description_and_examples(name):
    description, _, examples = main.commands[name].help.partition("\b")
    return description, re.findall(r"^ +lshdb (.*)", examples, re.M)


@every_command
def test_a_command_shows_examples_with_valid_arguments(cli, name):
    _, examples = description_and_examples(name)
    assert any(example.startswith(f"{name} ") for example in examples)
    shown = cli(name, "--help").stdout
    for example in examples:
        assert f"lshdb {example}\n" in shown
        command, *arguments = shlex.split(re.sub(r" > \S+$", "", example))
        main.commands[command].make_context(command, arguments)  # parses, but does not run


@every_command
def test_a_command_describes_each_of_its_arguments(name):
    description, _ = description_and_examples(name)
    for argument in parameters(name, click.Argument):
        for word in re.findall("[A-Z]+", argument.metavar or argument.name.upper()):
            assert re.search(rf"\b{word} (is|are|and)\b", description), word


@every_command
def test_the_help_of_each_option_is_a_sentence(name):
    for option in parameters(name, click.Option):
        assert re.fullmatch(r"[A-Z]\S*( \S+){3,}\.", option.help or ""), option.opts
        assert "[" not in option.help, option.opts


@every_command
def test_the_help_of_an_option_states_its_default(name):
    for option in parameters(name, click.Option):
        if option.secondary_opts or isinstance(option.type, click.Choice):
            assert "default" in option.help, option.opts
        if not option.is_flag and isinstance(default := option.default, str | int | float):
            assert f"The default is {str(default).removesuffix('.0')}" in option.help, option.opts


@every_command
def test_the_help_names_only_flags_that_exist_and_never_splits_one(cli, name):
    options = [option for other in main.commands for option in parameters(other, click.Option)]
    known = {flag for option in options for flag in option.opts + option.secondary_opts}
    shown = cli(name, "--help").stdout
    assert set(re.findall(r"--[\w-]*", shown)) - known == {"--help"}


@every_command
def test_the_guide_mentions_every_command(name):
    assert re.search(rf"lshdb {name}\b", (ROOT / "docs" / "cli.md").read_text("utf-8"))


def test_help_lists_every_command_whole_and_every_option_once_by_task(cli):
    shown = cli("--help").stdout
    listed = re.findall(r"^  (\w[\w-]*) {2,}\S.*\w\.$", shown, re.M)
    assert (sorted(listed), listed[0]) == (sorted(main.commands), "dedupe")
    for name in ("dedupe", "add", "sync", "filter", "retune", "tune"):
        sections = cli(name, "--help").stdout.partition("Common options:")[2].split("\n\n")
        flags = [re.findall(r"^  (?:-\w, )?(--[\w-]+)", section, re.M) for section in sections]
        declared = [p.opts[-1] for p in main.commands[name].params if p.opts[-1].startswith("--")]
        assert sorted(flag for some in flags for flag in some) == sorted([*declared, "--help"])
        assert "--threshold" in flags[0] and max(map(len, flags)) <= 8
