"""What `Records` and `Exact` take for the same text, in Python and in the command."""

import random
from pathlib import Path

import pytest
from pytest import approx
from support import jaccard, text, trigrams

import lshdb
from lshdb import Exact, Records
from lshdb.spaces import textual
from lshdb.spaces.textproc import digest_lines

PIECES = ["a", "B", "é", "e\u0301", "ß", "7", "東", "京", " ", " ", ",", "_", "-", "\n", "😀", "\0"]
LOOK_ALIKE = [
    *("in C++?", "in C#?", "-250.00", "250.00", "2³", "23", "5 mW", "5 MW"),
    *("no no no", "no no no no", "a b", "a  b", "a b ", "ﬁn", "fin", "1½", "11/2"),
]


def random_texts(count, longest):
    rng = random.Random(0)
    return ["".join(rng.choices(PIECES, k=rng.randrange(longest))) for _ in range(count)]


def test_records_score_as_sets_of_padded_trigrams():
    texts = random_texts(60, 14)
    features = Records().features(texts)
    expected = [jaccard(trigrams(a), trigrams(b)) for a in texts for b in texts]
    assert Records().cross(features, features).reshape(-1).tolist() == approx(expected)


def test_word_order_case_accents_and_punctuation_make_no_difference_to_records():
    assert Records().score_contents("Müller, José (Dr.)", "dr jose MULLER") == 1


def test_a_long_record_read_in_pieces_has_the_same_features(monkeypatch):
    texts = random_texts(20, 200)
    whole = Records().features(texts).digests()
    monkeypatch.setattr(textual, "PIECE", 16)
    assert Records().features(texts).digests() == whole


def test_records_with_different_attachments_do_not_match():
    one, other = (f"Scan of a form\n{digest_lines.line('media', b * 16)}" for b in (b"a", b"b"))
    assert Records().score_contents(one, other) < 0.34
    assert Records().score_contents(one, one.replace("Scan", "SCAN")) == 1


@pytest.mark.parametrize("keep_content", [True, False])
def test_only_equal_texts_are_exact_copies(keep_content):
    items = list(enumerate([*LOOK_ALIKE, "", " ", "", " ", "café", "cafe\u0301"]))
    with lshdb.open(":memory:", Exact(), keep_content=keep_content) as store:
        dropped = [v[:3] for v in store.dedupe(items) if v.duplicate_of is not None]
        assert dropped == [(len(items) - 1, len(items) - 2, 1.0)]
        assert store.sql("SELECT count(*) FROM buckets") == [(len(LOOK_ALIKE) + 1,)]
        assert [match[:2] for match in store.query("in C#?", threshold=0.1)] == [(1, 1.0)]
        assert store.compare("in C#?", "in C++?") == 0
        assert store.check() == []


def test_exact_can_fold_case():
    assert Exact(casefold=True).score_contents("STRASSE É", "straße e\u0301") == 1
    assert Exact(casefold=True).score_contents("é", "e") == 0


@pytest.mark.parametrize("settings", [{"recall": 0.9}, {"bands": 2}, {"passages": 8}])
def test_exact_has_nothing_to_tune(settings):
    with pytest.raises(lshdb.InvalidValue):
        lshdb.open(":memory:", Exact(), **settings)


def test_edits_in_an_exact_store_do_not_pass_for_ids_that_restart():
    with lshdb.open(":memory:", Exact()) as store:
        store.add_many((n, text(n)) for n in range(50))
        store.dedupe([(n, f"{text(n)} more") for n in range(50)], on_conflict="check")
        with pytest.raises(lshdb.InvalidValue, match="unrelated"):
            store.dedupe([(n, text(-1 - n)) for n in range(50)], on_conflict="check")


def test_the_command_joins_columns_and_keeps_series_apart(cli):
    Path("in.csv").write_text(
        "id,name,city\n1,Acme Trust Series 241,Köln\n2,Acme Trust Series 242,Köln\n"
        '3,"Series 241, ACME Trusts",Koln\n',
        encoding="utf-8",
    )
    run = "in.csv", "--space", "records", "--text", "name", "--text", "city"
    cli("dedupe", "a.db", *run)
    cli("dedupe", "b.db", *run, "--no-match-numbers")
    assert (list(lshdb.open("a.db")), list(lshdb.open("b.db"))) == (["1", "2"], ["1"])
    assert "Series 242" not in cli("query", "a.db", "acme trust series 241 koln").stdout


def test_an_export_of_text_can_fill_a_store_of_another_text_space(cli):
    with lshdb.open("text.db") as store:
        store.add_many({1: "in C++?", 2: "in C#?"})
        store.export("out.jsonl")
    for kind, threshold in ("records", 0.6), ("exact", 1):
        cli("add", f"{kind}.db", "out.jsonl", "--space", kind)
        with lshdb.open(f"{kind}.db") as store:
            assert (store.space.kind, store.threshold, list(store)) == (kind, threshold, [1, 2])
