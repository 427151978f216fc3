"""Every public name has a complete docstring in Google style, and its examples run."""

import builtins
import doctest
import importlib
import inspect
import re

import pytest
from support import ROOT
from surface import MODULES

import lshdb

MOST_USED = """open read drop_duplicates cluster_ids common_passages Text Records Store.add
Store.add_many Store.add_if_new Store.dedupe Store.get Store.remove Store.query Store.nearest
Store.explain Store.pairs Store.clusters Store.join Store.filter Store.sync Store.sql""".split()  # noqa: SIM905


def public_names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(value):
                found[f"{module.__name__}.{name}"] = value
    for name, member in inspect.getmembers(lshdb.Store):
        if not name.startswith("_"):
            found[f"lshdb.Store.{name}"] = member
    return found


PUBLIC = public_names()
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def entries(docstring, section):
    """The `name: meaning` entries of a section, as a dict."""
    body = re.search(rf"^{section}:\n((?:    .*\n?)*)", docstring, re.M)
    found = re.findall(r"^    \*?(\w+): (.*(?:\n        .*)*)", body[1], re.M) if body else []
    return dict(found)


def parameters_of(value):
    """Users call functions and make spaces. Stores, results and errors are made for them."""
    is_space = inspect.isclass(value) and issubclass(value, lshdb.Space)
    if inspect.isroutine(value) or (is_space and not inspect.isabstract(value)):
        return [name for name in inspect.signature(value).parameters if name != "self"]
    return []


def faults(value):
    docstring = inspect.cleandoc(value.__doc__ or "")
    if not docstring.partition("\n")[0].endswith("."):
        yield "its first line is not one whole sentence"
    parameters = parameters_of(value)
    for section, names in ("Args", parameters), ("Attributes", getattr(value, "_fields", ())):
        if (names or inspect.isroutine(value)) and list(entries(docstring, section)) != list(names):
            yield f"{section} must have a line for each of {', '.join(names)}, in this order"
    for section in "Args", "Attributes", "Raises":
        for name, meaning in entries(docstring, section).items():
            if len(meaning.split()) < 2 or not meaning.endswith("."):
                yield f"the line for {name} is not a description that ends in a full stop"
    if "doctest:" in docstring:
        yield "a doctest directive would weaken the check of its example"
    returns = inspect.isroutine(value) and value.__annotations__["return"] not in (None, "None")
    if returns and not re.search("^(Returns|Yields):\n    ", docstring, re.M):
        yield "it does not say what it returns"
    if re.search(r"^(Returns|Yields):\n[^\n`]*:", docstring, re.M):
        yield "Sphinx would take the words before the colon for the type of the result"
    errors = entries(docstring, "Raises")
    if set(parameters) - {"progress"} and not errors:
        yield "it does not say what it raises"
    for error in errors:
        if not hasattr(lshdb, error) and not hasattr(builtins, error):
            yield f"there is no error {error}"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert list(faults(PUBLIC[name])) == []


def test_a_new_parameter_without_a_line_is_a_fault():
    def get(self, key, *, strict=False) -> int: ...

    get.__doc__ = lshdb.Store.get.__doc__
    assert list(faults(get)) == ["Args must have a line for each of key, strict, in this order"]


def test_the_reference_includes_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    included = {*re.findall(r"^\.\. auto\w+:: ([\w.]+)", pages, re.M)}
    assert [name for name in PUBLIC if not {name, name.rpartition(".")[0]} & included] == []


def test_the_most_used_calls_have_an_example():
    assert [name for name in MOST_USED if f"lshdb.{name}" not in WITH_EXAMPLES] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(name):
    docstring = PUBLIC[name].__doc__
    example = doctest.DocTestParser().get_doctest(docstring, {"lshdb": lshdb}, name, None, None)
    runner = doctest.DocTestRunner()
    assert runner.run(example).failed == 0
