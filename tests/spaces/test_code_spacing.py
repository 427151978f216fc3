"""The advice on source code in docs/spaces.md."""

import pytest

import lshdb

CODE, RESPACED = "total = add(price, tax) * count", "total=add(price,tax)*count"


@pytest.mark.parametrize(
    ("unit", "symbols", "score"), [("word", True, 1.0), ("token", False, 0.0), ("token", True, 0.3)]
)
def test_only_words_with_symbols_find_a_respaced_copy(unit, symbols, score):
    with lshdb.open(":memory:", lshdb.Text(unit, symbols=symbols)) as store:
        assert store.compare(CODE, RESPACED) == pytest.approx(score)
        assert store.compare(CODE, CODE.replace("*", "/")) < 0.8
