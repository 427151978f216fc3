"""The line that stands in a text for parts without words."""

import pytest
from support import edit, sql, text

import lshdb
from lshdb.formats.extract.binary_parts import digest_of, with_digests

SPACES = [lshdb.Text(), lshdb.Text("char", 5), lshdb.Text(weighted=True)]


def line(words, part):
    return with_digests(words, "parts", [digest_of(part)])


@pytest.mark.parametrize("space", SPACES, ids=repr)
@pytest.mark.parametrize("length", [1, 100, 5_000])
def test_the_scores_are_the_documented_ones_at_any_length(space, length):
    words, compare = text(1, length), lshdb.open(":memory:", space).compare
    assert compare(line(words, b"a"), line(words, b"b")) == pytest.approx(1 / 3)
    assert compare(line(words, b"a"), words) == pytest.approx(1 / 2)
    other = edit(words, 1, -(-length // 20))
    assert compare(line(words, b"a"), line(other, b"a")) == pytest.approx(compare(words, other))


def test_a_document_that_has_only_such_parts_matches_by_them(store):
    verdicts = store.dedupe(enumerate([line("", b"a"), line("", b"b"), line("", b"a"), ""]))
    assert [verdict.duplicate_of for verdict in verdicts] == [None, None, 0, None]


def test_an_equal_part_does_not_bring_back_the_weight_of_ignored_text():
    footer = text("footer", 500)
    compare = lshdb.open(":memory:", lshdb.Text(ignore=[footer])).compare
    assert compare(line(f"{text(1, 9)} {footer}", b"a"), line(f"{text(2, 9)} {footer}", b"a")) == 0


def test_the_line_has_no_words_for_passages_and_topics():
    store = lshdb.open(":memory:", passages=4)
    store.add(0, line("Scanned with PocketScan", b"a"))
    assert store.passages(store.get(0).content) == []
    words = ["harbour", "bridge", "closed", "traffic", "weeks", "march"]
    store.add_many((n, line(" ".join(words), b"a")) for n in range(1, 9))
    topics = store.topics(max_share=1, min_documents=2)
    assert {word for topic in topics for word in topic.words} == set(words)


def test_single_calls_and_batches_agree(store):
    texts = [text(1), line(text(1), b"a"), line(text(1), b"b"), "a digest: of the news"]
    store.add_many(enumerate(texts))
    for key, content in enumerate(texts):
        assert [match[:2] for match in store.query(content)] == [(key, 1.0)]
        assert store.add_if_new("again", content).duplicate_of == key
    assert store.nearest(text(1), 2)[1][:2] == (1, 0.5)
    assert store.check() == []


def test_the_line_and_its_features_never_change_because_stores_hold_them(store, path):
    assert line("Hello", b"a") == "Hello\n\n[parts digest:dlmmhccklikbnfinlgnbcaehmkdpcadf]"
    store.add(1, line("Hello", b"a"))
    assert sql(path, "SELECT hex(digest) FROM documents") == [("9A5C22D9F5FDA168798593DB1BA2A33A",)]
