"""Which differences between texts count, and that a store keeps its hash scheme."""

import pickle
import random
import shutil
import unicodedata

import pytest
from freeze import FROZEN
from support import jaccard, shingles, sql, text

import lshdb
from lshdb import Text
from lshdb.spaces.textproc import normalize

UNITS = ["word", "token", "char"]
PLAIN, HYPHENATED = (
    "one extraordinary understanding of it",
    "one extra\xadordinary under\xadstanding of it",
)


def score(a, b, *arguments, **options):
    space = Text(*arguments, **options)
    alone = space.score(space.features([a]), space.features([b]))
    together = space.features([a, b])
    assert space.cross(together, together)[0, 1] == alone
    return alone


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("hidden", "\xad\u200b\u200d\u200e\u202b\u2060\ufeff\ufe0f\u3164\U000e0041")
def test_invisible_characters_vanish(unit, hidden):
    assert score("naïve café owners", f"{hidden}naï{hidden}ve cafe{hidden}\u0301 owners", unit) == 1
    assert score(hidden, hidden, unit) == 0


@pytest.mark.parametrize("unit", UNITS)
def test_the_four_forms_of_i_are_one_letter_and_an_accent_can_be_an_apostrophe(unit):
    turkish = "İstanbul ışıkları Diyarbakır"
    for other in ("İSTANBUL IŞIKLARI DİYARBAKIR", turkish.lower(), turkish.upper()):
        assert score(turkish, other, unit) == 1
    assert score("ışık", "işik", unit, casefold=False) < 1
    assert score("don´t say l´ami", "don't say l'ami", unit) == 1


@pytest.mark.parametrize(
    ("marked", "bare"),
    [
        ("l'été dernier à Orléans, près du château", "l'ete dernier a Orleans, pres du chateau"),
        ("Łódź København Đà Nẵng", "Lodz Kobenhavn Da Nang"),
        ("Ἀθῆναι καλημέρα ᾠδή", "ΑΘΗΝΑΙ ΚΑΛΗΜΕΡΑ ΩΔΗ"),
        ("ёлка за́мок", "елка замок"),
        ("كَتَبَ أَحْمَد", "كتب احمد"),
        ("שָׁלוֹם עוֹלָם", "שלום עולם"),
    ],
)
def test_fold_accents_drops_the_marks_that_writers_leave_out(marked, bare):
    assert score(marked, bare) < 1 == score(marked, bare, fold_accents=True)


@pytest.mark.parametrize(
    ("a", "b"), [("कल", "काल"), ("जरा", "ज़रा"), ("ไม่", "ไม้"), ("かき", "がき"), ("мой", "мои")]
)
def test_fold_accents_keeps_the_marks_that_make_a_letter(a, b):
    assert score(a, b, fold_accents=True) < 1


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("What is 12 * 4?", "What is 12 / 4?"),
        ("so this is it 😍", "so this is it 😡"),
        ("x - y", "x + y"),
        ("if !done", "if done"),
        ("if (! $ok) go", "if ($ok) go"),
        ("ab!=cd", "ab=cd"),
        ("5! + 1", "5 + 1"),
        ("12·4", "12:4"),
        ("x = –5", "x = 5"),
        ("2³ is", "23 is"),
        ("(a + b) * c", "a + b * c"),
        ("costs 5 €", "costs 5 $"),
    ],
)
def test_symbols_are_words_only_when_asked(a, b):
    assert score(a, b, symbols=True) < 1 == score(a, b)


def test_with_symbols_spacing_and_punctuation_still_do_not_count():
    assert score("So!!12*4 is: !48.", "so 12 * 4 is ! 48", symbols=True) == 1
    assert score("f(x)=a.b*4", "f ( x ) = a.b * 4", "token", symbols=True) == 1
    assert score("नमस्ते! cafés!", "नमस्ते cafés", symbols=True) == 1
    assert score("a.b", "a,b", "token", symbols=True) == 0


@pytest.mark.parametrize("unit", UNITS)
def test_an_ignored_sheet_makes_no_match_and_hides_none(unit):
    sheet, first, second = f"{text('sheet', 400)}.", text(1, 40), text(2, 40)
    assert score(f"{sheet}\n{first}", f"{sheet}\n{second}") > 0.8
    assert score(f"{sheet}\n{first}", f"{sheet}\n{second}", unit, 5, ignore=[sheet]) < 0.1
    assert score(f"{sheet.upper()}\n{first}", first, unit, ignore=[sheet]) == 1
    for nothing_else in (sheet, "* * *"):
        assert score(nothing_else, nothing_else, unit, ignore=[sheet, "* * *"]) == 0


@pytest.mark.parametrize("unit", UNITS)
def test_a_word_or_two_is_ignored_only_as_a_whole_line(unit):
    menu, shoes = ["Men", "Women", "Running shoes"], "blue running shoes for {} size 42"
    men, women = shoes.format("men"), shoes.format("women")
    assert score(men, women, unit, ignore=menu) == score(men, women, unit) < 1
    assert score(f"MEN\r\nRunning shoes\n{men}\n Women", men, unit, ignore=menu) == 1


@pytest.mark.parametrize("unit", UNITS)
def test_the_punctuation_around_an_ignored_text_matches_nothing(unit):
    signed = "-- Sent from my phone."
    assert score(signed, signed, unit, ignore=["Sent from my phone"]) == 0


def test_an_ignored_text_does_not_count_again_where_there_is_no_other_word():
    footer = f"{text(1)} don’t {text(2)}"
    assert score(f"👍 {footer}", f"👎 {footer}", ignore=[footer.replace("’", "'")]) == 0
    assert score("👍 !", "👍 !", ignore=[footer]) == 1


@pytest.mark.slow
def test_a_text_is_normalised_in_a_batch_as_it_is_alone():
    codes = [*range(0x80, 0xD800), *range(0xE000, 0x10000), *range(0x10000, 0x110000, 61)]
    codes += [0x1BCA3, 0x1D173, 0xE0FFF]
    composed = (unicodedata.normalize("NFD", chr(code)) for code in range(0xC0, 0xAD00))
    for one in [*(f"a{chr(code)}b" for code in codes), *(c for c in composed if len(c) > 1)]:
        assert normalize.normalise_all([one, "é"], True, 2, False)[0] == Text().normalise(one)


def test_the_long_lines_of_an_ignored_text_are_ignored_one_by_one():
    sheet = f"{text(1, 9)}\n{text(2, 9)}\nname"
    assert score(f"{text(1, 9)} a b {text(2, 9)} my name", "a b my name", ignore=[sheet]) == 1
    assert score("my name", "my", ignore=[sheet]) < 1


def test_ignoring_equals_cutting_every_occurrence_out():
    rng = random.Random(0)

    def words(most):
        return rng.choices(["a", "b", "é", "中", "abc"], k=rng.randint(1, most))

    def cut(own, ignored):
        covered = {
            place
            for run in ignored
            for start in range(len(own))
            if own[start : start + len(run)] == run
            for place in range(start, start + len(run))
        }
        return shingles(" ".join(word for n, word in enumerate(own) if n not in covered), size=2)

    for _ in range(30):
        ignored, texts = (
            [words(2) + words(2) + words(2) for _ in range(6)],
            [words(25) for _ in range(20)],
        )
        space = Text(size=2, ignore=[", ".join(run) for run in ignored])
        features, sets = (
            space.features(list(map(" ".join, texts))),
            [cut(t, ignored) for t in texts],
        )
        expected = [[jaccard(a, b) for b in sets] for a in sets]
        assert space.cross(features, features).tolist() == expected


def test_the_new_options_are_kept_in_the_file_and_named_only_when_set(path):
    space = Text(fold_accents=True, symbols=True, ignore={"b", "a"})
    lshdb.open(path, space).close()
    with lshdb.open(path) as store:
        assert store.space == space == pickle.loads(pickle.dumps(space))
        assert store.stats().space.endswith("fold_accents=True, symbols=True, ignore=('a', 'b'))")
    assert repr(Text()) == "Text(unit='word', size=3, casefold=True, weighted=False)"
    assert len(repr(Text(ignore=text(0, 10_000)))) < 200
    with pytest.raises(lshdb.SettingsMismatch):
        lshdb.open(path, Text())


@pytest.mark.parametrize("bad", [7, [7], b"bytes", ["\ud800"], iter(lambda: "x" * 10**6, None)])
def test_ignore_takes_texts_only_and_not_too_many(bad):
    with pytest.raises(lshdb.Error, match="ignore"):
        Text(ignore=bad)


def of_scheme_1(path, name="scripts-by-word"):
    store = lshdb.open(shutil.copy(FROZEN / f"format-1/{name}.db", path))
    store.remove_many(list(store))
    return store


def test_a_store_keeps_its_scheme_until_it_is_retuned(path):
    with of_scheme_1(path) as old, lshdb.open("new.db", old.space) as new:
        old.add_many({"plain": PLAIN, "hyphenated": HYPHENATED})
        assert (old.space, old.check(repair=True), list(old.pairs())) == (Text(), [], [])
        assert old.compare(PLAIN, HYPHENATED) < 1 == new.compare(PLAIN, HYPHENATED)
        old.retune()
        assert (list(old.pairs()), old.check()) == ([("plain", "hyphenated", 1)], [])
    assert sql(path, "SELECT value FROM settings WHERE name = 'hash_scheme'") == [(2,)]


@pytest.mark.parametrize("dedupe", [False, True])
def test_join_and_merge_work_across_schemes(path, dedupe):
    with of_scheme_1(path) as old, lshdb.open("new.db") as new:
        old.add("old", HYPHENATED)
        new.add_many({"plain": PLAIN, "hyphenated": HYPHENATED.upper()})
        assert {pair.a for pair in new.join(old)} == {"plain", "hyphenated"}
        assert list(old.join(new)) == [("old", "hyphenated", 1)]
        assert new.merge(old, dedupe=dedupe).duplicates == dedupe
        assert old.merge(new, dedupe=dedupe).duplicates == dedupe
        assert old.check() == new.check() == []


def test_stores_without_content_cannot_cross_schemes(path):
    with of_scheme_1(path, "no-content") as old, lshdb.open("new.db", keep_content=False) as new:
        for call in (new.merge, new.join):
            with pytest.raises(lshdb.SettingsMismatch, match="hash_scheme"):
                call(old)


def test_commands_that_only_read_do_not_migrate(cli):
    frozen = FROZEN / "format-1/text.db"
    shutil.copy(frozen, "old.db")
    for command in ("stats", "pairs", "check", "boilerplate"):
        cli(command, "old.db")
    cli("merge", "new.db", "old.db")
    assert sql("old.db", "PRAGMA user_version") == [(1,)]
    assert sql("new.db", "SELECT value FROM settings WHERE name = 'hash_scheme'") == [(2,)]
