import random
from collections import Counter

import pytest
from models import MODELS
from support import edit, text

import lshdb
from lshdb.spaces.textproc import digest_lines

BILL = text(1).replace("w", "w ").translate(str.maketrans("0123456789", "abcdefghij"))


def explain(space, a, b, **options):
    with lshdb.open(":memory:", space, **options) as store:
        found = store.explain(a, b)
        assert found.score == store.compare(a, b)
    assert found.reason.endswith(".") and found.reason[0].isupper() and "\n" not in found.reason
    return found


@pytest.mark.mostly_slow(quick=3)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("keep_content", [True, False])
def test_it_matches_what_dedupe_drops(name, keep_content):
    model, rng = MODELS[name], random.Random(0)
    if not keep_content and (model.space.has_kd_tree or model.space.match_numbers):
        return
    with model.open(":memory:", keep_content=keep_content) as store:
        for _ in range(6):
            a = model.fresh(rng)
            b = model.change(rng, a)
            found, (_, verdict) = store.explain(a, b), store.dedupe([(1, a), (2, b)])
            assert found.score == store.compare(a, b) == pytest.approx(model.score(a, b))
            assert found.matches is (verdict.duplicate_of == 1)
            store.remove_many([1, 2])


TEXTS = [
    lshdb.Text(),
    lshdb.Text(size=1),
    lshdb.Text(size=8, weighted=True),
    lshdb.Text(size=1, weighted=True),
    lshdb.Text("token", 2),
    lshdb.Text("char", 5),
    lshdb.Records(),
]


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("space", TEXTS, ids=repr)
def test_changed_words_are_listed_and_moved_paragraphs_are_not(space):
    rng = random.Random(0)
    with lshdb.open(":memory:", space) as store:
        for seed in range(8):
            paragraphs = [f"The {text(f'{seed} {n}', 20)} end" for n in range(4)]
            a = "\n\n".join(paragraphs)
            rng.shuffle(paragraphs)
            assert store.explain(a, "\n\n".join(paragraphs))[3:] == ([], [])
            words = paragraphs[0].split()
            old, words[10] = words[10], "Novel"
            b = "\n\n".join([" ".join(words), *paragraphs[1:]])
            assert store.explain(a, b)[3:] == ([old], ["Novel"])


def test_a_changed_word_is_listed_although_both_texts_have_it_elsewhere():
    a = "We meet on Monday at the hall. On Tuesday we rest, and Monday is for work."
    found = explain(lshdb.Text(), a, a.replace("on Monday", "on Tuesday"))
    assert found[3:] == (["Monday"], ["Tuesday"])


def test_a_weighted_space_lists_the_surplus_of_each_word():
    rng = random.Random(0)
    with lshdb.open(":memory:", lshdb.Text(size=1, weighted=True)) as store:
        for _ in range(30):
            a, b = (rng.choices("abcde", k=12) for _ in "ab")
            found = store.explain(" ".join(a), " ".join(b))
            assert Counter(" ".join(found.only_a).split()) == Counter(a) - Counter(b)


@pytest.mark.parametrize(
    ("space", "a", "b", "only_a", "only_b"),
    [
        (lshdb.Text(), "It is DONE, at last!", "it is done at last", [], []),
        (lshdb.Text(), "no no no", "no no no no no", [], []),
        (lshdb.Text(), "Straße ﬁve: Big, Café x", "STRASSE five y x", ["Big, Café"], ["y"]),
        (lshdb.Text(), "今天天气很好", "今天天气不好", ["很"], ["不"]),
        (lshdb.Text(), ":-) !", ":-( !", [":-)"], [":-("]),
        (lshdb.Text(casefold=False), "a 5 mW laser", "a 5 MW laser", ["mW"], ["MW"]),
        (lshdb.Text(symbols=True), "x = a + b", "x = a - b", ["+"], ["-"]),
        (lshdb.Text("token"), "so I use C++ now", "so I use C# now", ["C++"], ["C#"]),
        (lshdb.Text(ignore=["sent by me"]), "a b c X sent by me Y", "a b c", ["X", "Y"], []),
        (lshdb.Text("token", ignore=["sent by me"]), "a b c sent by me", "a b c d", [], ["d"]),
        (lshdb.Records(), "Müller, Anna", "ANNA MULLER", [], []),
        (lshdb.Records(), "Müller, Anna Lena", "Ana Muller", ["Anna Lena"], ["Ana"]),
        (lshdb.Exact(), "I use C++ now", "I use C# now", ["++"], ["#"]),
        (lshdb.Exact(), "cafe\u0301 1", "café 2", ["1"], ["2"]),
        (lshdb.Exact(casefold=True), "Straße No. A", "STRASSE NO. B", ["A"], ["B"]),
        (lshdb.Sets(), {1, "1", "b", 3}, [3, "c"], [1, "1", "b"], ["c"]),
        (lshdb.Bags(), {"a": 3, "b": 1, 7: 0}, {"a": 1, "b": 1.5}, [("a", 2)], [("b", 0.5)]),
    ],
)
def test_only_what_the_space_sees_is_listed_as_it_is_written(space, a, b, only_a, only_b):
    assert explain(space, a, b)[3:] == (only_a, only_b)


def test_bits_are_numbered_as_in_a_vector():
    rng = random.Random(0)
    a, b = (rng.choices([0, 1], k=13) for _ in "ab")
    found = explain(lshdb.Hamming(13), a, b, threshold=2)
    assert found.only_a == [n for n in range(13) if a[n] > b[n]]
    assert found.only_b == [n for n in range(13) if a[n] < b[n]]


@pytest.mark.parametrize(
    ("a", "b", "said"),
    [
        ("C++", "C#", "character 2, '++' against '#'"),
        ("5 mW", "5 MW", "only in case"),
        ("a b", "a  b", "only in spacing"),
        ("a b", "A\xa0b", "only in case and spacing"),
        ("ab", "a\u200bb", "only in invisible characters"),
        ("ab", "a\u200bb", "U+200B ZERO WIDTH SPACE"),
        ("pay", "p\u0430y", "CYRILLIC SMALL LETTER A"),
    ],
)
def test_the_exact_space_names_a_difference_that_is_hard_to_see(a, b, said):
    found = explain(lshdb.Exact(), a, b)
    assert not found.matches and said in found.reason


@pytest.mark.parametrize("match_numbers", [True, False])
def test_the_reason_names_conflicting_numbers(match_numbers):
    space = lshdb.Text(match_numbers=match_numbers)
    found = explain(space, f"Invoice 70412 {BILL}", f"Invoice 70413 {BILL}")
    assert found.matches is not match_numbers
    assert "meets the threshold 0.8" in found.reason and "(70412 against 70413)" in found.reason
    assert explain(space, f"Invoice 70412 {BILL}", f"Invoice {BILL}").matches


@pytest.mark.parametrize("space", [lshdb.Text(), lshdb.Records(), lshdb.Exact()], ids=repr)
def test_different_attachments_are_explained_in_words(space):
    a, b = (f"{BILL}\n\n{digest_lines.line('attachments', bytes([n]) * 16)}" for n in (1, 2))
    found = explain(space, a, b)
    assert found[1:2] + found[3:] == (False, [], [])
    assert "the attachments or media differ" in found.reason


@pytest.mark.parametrize(
    ("space", "empty"),
    [
        (lshdb.Text(), ""),
        (lshdb.Text(ignore=["all of this"]), "All of this."),
        (lshdb.Records(), " "),
        (lshdb.Exact(), " "),
        (lshdb.Sets(), []),
        (lshdb.Bags(), {"a": 0}),
    ],
)
def test_an_empty_document_matches_nothing(space, empty):
    found = explain(space, empty, empty)
    assert not found.matches and "empty" in found.reason


@pytest.mark.parametrize("rest", ["", " Hello there"])
def test_strict_ignoring_is_named_where_it_keeps_texts_apart(rest):
    space = lshdb.Text(ignore=[text(1), text(2)], strict_ignore=True)
    found = explain(space, text(1) + rest, text(2) + rest)
    assert not found.matches and "much is ignored" in found.reason


def test_nothing_matches_without_a_threshold():
    found = explain(lshdb.Points(2), (0, 0), (3, 4))
    assert found[:2] == (5, False)
    assert "no threshold" in found.reason and "position 1 (0.0 against 4.0)" in found.reason


def test_a_score_is_not_rounded_onto_a_threshold_that_it_misses():
    found = explain(lshdb.Sets(), range(1_000), range(799))
    assert found.reason == "The similarity 0.799 is below the threshold 0.8."


def test_a_match_that_the_index_misses_is_pointed_out():
    a, b = text(1), edit(text(1), 0, 2)
    with lshdb.open(":memory:", bands=1, rows=200) as store:
        store.add(1, a)
        assert not store.query(b) and "no bucket" in store.explain(a, b).reason


def test_bad_content_is_refused(store):
    with pytest.raises(lshdb.InvalidType):
        store.explain("a", 1)


@pytest.mark.slow
@pytest.mark.parametrize("space", [lshdb.Text(), lshdb.Records(), lshdb.Exact()], ids=repr)
def test_scattered_changes_are_found_in_a_long_repetitive_text(space):
    words = ["tick", "tock", "tick"] * 100_000
    changed = list(words)
    changed[500::1_000] = ["BANG"] * 300
    assert explain(space, " ".join(words), " ".join(changed)).only_b == ["BANG"] * 300
