"""Topics read words as the store's space does."""

import random

import pytest
from support import sql

import lshdb

FRUIT = ["apple", "pear", "plum", "cherry", "quince", "medlar"]
FOOTER = "unsubscribe from this newsletter anytime using our preferences centre"


def texts(*spellings):
    """One text in ten is about fruit, in each spelling by turns. Another has the footer."""
    rng = random.Random(0)
    for number in range(300):
        lines = [" ".join(f"noise{rng.randrange(10**6)}" for _ in range(10))]
        if number % 10 == 0:
            lines.append(" ".join([*FRUIT, spellings[number // 10 % len(spellings)]]))
        if number % 10 == 5:
            lines.append(FOOTER)
        yield number, "\n".join(lines)


def topic_words(space, *spellings, **options):
    with lshdb.open(":memory:", space) as store:
        store.add_many(texts(*spellings))
        return {word for topic in store.topics(**options) for word in topic.words}


@pytest.mark.parametrize(
    ("space", "spellings", "expected"),
    [
        (lshdb.Text(), ["or\xadchard", "orch\u200bard"], {"orchard"}),
        (lshdb.Text(), ["İNCİR", "incir"], {"incir"}),
        (lshdb.Text(), ["farmer\xb4s"], {"farmer"}),
        (lshdb.Text(), ["pêche 🍑"], {"pêche"}),
        (lshdb.Text(fold_accents=True), ["pêche", "peche"], {"peche"}),
        (lshdb.Text(symbols=True), ["peach🍑", "peach 🍑"], {"peach", "🍑"}),
        (lshdb.Text("char", 5, casefold=False), ["The Peach", "the peach"], {"peach"}),
    ],
)
@pytest.mark.mostly_slow(quick=3)
def test_spellings_that_the_space_equates_are_one_word(space, spellings, expected):
    assert topic_words(space, *spellings) - {*FRUIT, *FOOTER.split()} == expected


def test_stop_words_are_spelled_as_the_space_spells_them():
    found = topic_words(lshdb.Text(fold_accents=True), "peche", stop_words=["Pêche", "pl\xadum"])
    assert found - set(FOOTER.split()) == set(FRUIT) - {"plum"}


@pytest.mark.parametrize("unit", ["word", "token", "char"])
def test_an_ignored_text_is_no_topic_but_its_words_still_count_elsewhere(unit):
    assert "unsubscribe" in topic_words(lshdb.Text(unit), "newsletter")
    assert topic_words(lshdb.Text(unit, ignore=[FOOTER]), "newsletter") == {*FRUIT, "newsletter"}


def test_a_store_of_hash_scheme_1_keeps_its_own_reading(path):
    lshdb.open(path).close()
    sql(path, "UPDATE settings SET value = 1 WHERE name = 'hash_scheme'")
    with lshdb.open(path) as store:
        store.add_many(texts("or\xadchard"))
        assert "chard" in {word for topic in store.topics() for word in topic.words}
