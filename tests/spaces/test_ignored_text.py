"""What matches when little or nothing of a text is left after ignoring."""

import itertools
import random

import pytest
from support import edit, jaccard, shingles, text

import lshdb
from lshdb import Text
from lshdb.spaces.textproc import digest_lines

FOOTER = "Sent from my phone (sorry!), so 2 + 2 may be 5 and it's not my fault"
DIGEST = digest_lines.line("media", bytes(16))
A, B = text("a", 30), text("b", 30)


@pytest.mark.parametrize("unit", ["word", "token", "char"])
@pytest.mark.parametrize("strict", [False, True])
def test_nothing_but_ignored_text_has_nothing_in_common_with_own_text(unit, strict):
    bare = [FOOTER, f"-- {FOOTER}.", f"{FOOTER.upper()}\n\n{FOOTER}"]
    own = [f"{FOOTER} no", f"-- {FOOTER}. Yes.", f"中 {FOOTER}", f"{text(1)}\n{FOOTER}", "no"]
    for symbols, weighted, end in itertools.product([False, True], [False, True], ["", DIGEST]):
        space = Text(
            unit, 3, True, weighted, symbols=symbols, ignore=[FOOTER], strict_ignore=strict
        )
        # With symbols, the dashes before the footer are words of the text's own.
        empty = [one for one in bare if not (symbols and one.startswith("--"))]
        left, right = (space.features([f"{t}\n{end}" for t in side]) for side in (empty, own))
        assert not space.cross(left, right).any()


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("keep_content", [False, True])
def test_a_store_keeps_both_the_bare_footer_and_the_text_with_it(strict, keep_content):
    space = Text(ignore=[FOOTER], strict_ignore=strict)
    texts = [FOOTER, f"{FOOTER} no", f"{FOOTER}\n{DIGEST}", f"{FOOTER} no\n{DIGEST}", ""]
    with lshdb.open(":memory:", space, keep_content=keep_content) as store:
        assert [v.duplicate_of for v in store.dedupe(enumerate(texts))] == [None] * 5
        assert [match.key for match in store.query(FOOTER)] == [0] * strict
        assert store.check() == []


@pytest.mark.parametrize("unit", ["word", "token", "char"])
def test_a_short_remainder_matches_only_where_the_same_words_were_cut(unit):
    plain, strict = (Text(unit, ignore=[A, B], strict_ignore=s) for s in (False, True))
    own = text("own", 90)

    def scores(a, b):
        return [s.score(s.features([a]), s.features([b])) for s in (plain, strict)]

    assert scores(f"{A} assistant", f"{B} assistant") == [1, 0]
    assert scores(f"{A} assistant", f"{A.upper()}\nassistant") == [1, 1]
    assert scores(f"{A} {own}", f"{B} {own}") == scores(f"{A} {own}", own) == [1, 1]
    assert scores(A, A) == [0, 1]
    assert scores(A, B) == [0, 0]


def test_strict_scores_equal_brute_force():
    rng, bodies = random.Random(0), [text(n, size) for n, size in enumerate([0, 2, 20, 89, 90])]
    cases = [
        (rng.choice([A, B, f"{A} {B}", ""]), edit(body, n, rng.randint(0, 1)) if body else "")
        for n, body in enumerate(bodies * 8)
    ]

    def features(cut, own):
        if 3 * len(cut.split()) <= len(own.split()):
            return shingles(own)
        return {(cut, shingle) for shingle in shingles(own)} or {cut}

    space = Text(ignore=[A, B], strict_ignore=True)
    found = space.features([f"{cut} {own}" for cut, own in cases])
    expected = [[jaccard(features(*a), features(*b)) for b in cases] for a in cases]
    assert space.cross(found, found).tolist() == expected


def test_the_option_is_saved_and_is_named_only_when_set(path):
    lshdb.open(path, Text(ignore=[A], strict_ignore=True)).close()
    with lshdb.open(path) as store:
        assert store.space.strict_ignore
    assert "strict" not in repr(Text(ignore=["a"]))


def test_different_form_letters_to_one_customer_are_both_kept():
    letters = [f"{text(customer, 40)}\n{body}" for customer in range(50) for body in (A, B)]
    space = Text(ignore=lshdb.common_passages(letters), strict_ignore=True)
    assert lshdb.drop_duplicates(letters + letters[:1], space=space) == letters
