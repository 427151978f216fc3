import math
import random
from collections import Counter

import pytest
from support import edit, plain_words, text

import lshdb
from lshdb import Text, common_passages
from lshdb.spaces.textproc import digest_lines
from lshdb.spaces.textproc.common_runs import passages_to_ignore
from lshdb.util import limits

PROMPT = "You are the Café's assistant.\nAnswer politely, and never invent prices or opening hours"
DIGEST = digest_lines.line("media", bytes(16))


def score(space, a, b):
    return space.score(space.features([a]), space.features([b]))


def words_of(content):
    return tuple(plain_words(content.casefold()))


def runs_of(words, length):
    return [words[start : start + length] for start in range(len(words) - length + 1)]


def patchwork(rng):
    """Texts of whole, cut and repeated blocks, in so few words that passages often overlap."""
    vocabulary = ["a", "B", "é", "中", "abc", "7"][: rng.randint(2, 6)]
    blocks = [rng.choices(vocabulary, k=rng.randint(3, 25)) for _ in range(4)] + [["a"] * 14]
    texts = []
    for _ in range(rng.randint(2, 24)):
        words = []
        for block in rng.choices(blocks, k=rng.randint(1, 3)):
            words += block[rng.choice([0, 0, 0, 0, 4]) :] + [f"w{rng.randrange(9)}"] * rng.randint(
                0, 1
            )
        texts.append("".join(word + rng.choice([" ", " ", ", ", "\n"]) for word in words))
    return texts + texts[:2]


@pytest.mark.parametrize("seed", range(24))
def test_the_passages_are_common_and_remove_every_common_run(seed):
    rng = random.Random(seed)
    texts, share = patchwork(rng), rng.choice([0, 0.05, 0.2, 0.5])
    distinct = set(map(words_of, texts))
    least = max(math.ceil(share * len(distinct)), 2)
    passages = common_passages(iter(texts), share)

    found = list(map(words_of, passages))
    counts = [sum(one in runs_of(words, len(one)) for words in distinct) for one in found]
    assert all(count >= least for count in counts) and counts == sorted(counts, reverse=True)
    assert len(set(found)) == len(found) and all(len(one) >= 8 for one in found)
    assert all(any(passage in content for content in texts) for passage in passages)

    windows = Counter(window for words in distinct for window in set(runs_of(words, 8)))
    space = Text(ignore=passages)
    for words in distinct:
        removed = space.ignored_words.marked([" ".join(words)])[2]
        for start, window in enumerate(runs_of(words, 8)):
            assert windows[window] < least or removed[start : start + 8].all()


def test_a_prompt_is_found_in_its_own_spelling_inside_and_across_lines():
    texts = [f"{text(n, 5)} {PROMPT}. {text(-n - 1, 9)}" for n in range(30)]
    assert common_passages([*texts, f"{text('x')} {PROMPT.upper()}"]) == [PROMPT]


def test_several_prompts_are_found_with_the_commonest_first():
    a, b, c, shared = (text(name, 30) for name in ("a", "b", "c", "shared"))
    texts = [f"{prompt} {text(n, 9)}" for n, prompt in enumerate([a, b, b, c, c, c] * 5)]
    assert common_passages(texts) == [c, b, a]
    assert common_passages(texts, 0.3) == [c, b]
    longer = [f"{shared} {content}" for content in texts]
    space = Text(ignore=common_passages(longer))
    assert space.ignore[0] == shared
    assert all(score(space, content, text(n, 9)) == 1 for n, content in enumerate(longer))


def test_a_prompt_stays_whole_when_a_few_texts_alter_it():
    prompt = text("prompt", 80)
    texts = [f"{edit(prompt, n) if n < 3 else prompt} {text(n, 9)}" for n in range(100)]
    assert prompt in common_passages(texts)


def test_copies_of_one_text_count_once():
    assert common_passages([text(1), text(1), text(1).upper() + "!", text(2)]) == []
    assert common_passages([]) == common_passages(["", "?", "a b"]) == []


def test_a_digest_line_is_never_part_of_a_passage():
    before, after = text("before", 9), text("after", 9)
    texts = [f"{text(n, 3)} {before}\n{DIGEST}\n{after}\n{DIGEST}" for n in range(3)]
    assert common_passages(texts) == [before, after]


def test_a_passage_can_end_inside_a_character():
    start = text("start", 8)
    assert common_passages([f"{start} ½ a", f"{start} ¼ b"]) == [f"{start} 1"]


def test_the_result_fits_the_limit_on_ignore(monkeypatch, caplog):
    monkeypatch.setattr(limits, "IGNORE", 100)
    a, b = text("a", 10), text("b", 10)
    found = common_passages(f"{prompt} own{n}" for n, prompt in enumerate([a, a, b, b, b]))
    assert Text(ignore=found).ignore == (b,)
    assert "left out 1 common passage" in caplog.text


@pytest.mark.parametrize(
    "arguments",
    [("a text",), (b"a",), (7,), ({"key": "a"},), ([None],), (["\ud800"],), ([], 2), ([], "1")],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises((lshdb.InvalidType, lshdb.InvalidValue)):
        common_passages(*arguments)


def test_the_texts_are_read_as_the_space_reads_them():
    texts = [f"{PROMPT} one", f"{PROMPT.upper()} two"]
    assert passages_to_ignore(Text(), texts) == [PROMPT]
    assert passages_to_ignore(Text(casefold=False), texts) == []
    assert passages_to_ignore(Text(ignore=[PROMPT]), texts) == []
    sums = ["a + b + c + d + one", "a + b + c + d + two"]
    assert passages_to_ignore(Text(symbols=True), sums) == ["a + b + c + d +"]


@pytest.mark.parametrize("unit", ["token", "char"])
def test_where_punctuation_counts_each_usual_punctuation_is_ignored(unit):
    forms = [PROMPT.replace(",", ":"), *[PROMPT, PROMPT.replace(",", ";")] * 2]
    texts = [f"{form} own{n}" for n, form in enumerate(forms)]
    assert passages_to_ignore(Text(unit), texts) == forms[1:3]
