"""A program written against a release keeps working. Never edit a line of released.txt."""

import pytest
import surface

import lshdb


def broken():
    return sorted(set(surface.released()) - set(surface.facts()))


def test_nothing_that_was_released_has_gone_or_changed():
    assert len(surface.released()) > 500
    assert broken() == []


@pytest.mark.parametrize(
    ("changed", "noticed"),
    [
        (lambda self, key, *, strict=False: None, []),
        (lambda self, name: None, ["needs (key)", "takes key at 0"]),
        (lambda self, key, *, strict: None, ["needs (key)"]),
    ],
)
def test_the_list_allows_a_new_option_and_no_other_change(monkeypatch, changed, noticed):
    monkeypatch.setattr(lshdb.Store, "get", changed)
    assert broken() == [f"lshdb.Store.get {fact}" for fact in noticed]


def test_sql_keeps_the_functions_that_it_has_had(store):
    assert store.sql("SELECT 'abc' REGEXP 'b', NULL REGEXP 'b', floor(2.5)") == [(1, None, 2)]
