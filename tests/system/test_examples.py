import numpy as np
import pytest
from PIL import Image
from support import ROOT, json_lines, python, text, write_jsonl

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"


def test_the_board_rejects_a_near_copy_also_after_a_restart():
    notice = "Lost: a grey cat with white paws, last seen near the harbour"
    script = EXAMPLES / "reject_copies.py"
    assert python(script, "b.db", input=f"{notice}\nPiano for sale\n").stdout == "posted\nposted\n"
    again = python(script, "b.db", input=notice.replace("grey", "gray")).stdout
    assert again.startswith("rejected")
    assert notice in again


def test_the_collection_grows_across_restarts():
    script = EXAMPLES / "growing_collection.py"
    assert "holds 7" in python(script, "n.db", EXAMPLES / "monday.jsonl").stdout
    second = python(script, "n.db", EXAMPLES / "tuesday.jsonl").stdout
    assert "tue-1 repeats mon-1" in second
    assert "holds 10" in second


def test_similar_users_reads_a_file_like_movielens(tmp_path):
    rated = {3: range(10), 1: range(2, 10), 2: range(6, 16)}
    rows = [f"{user}\t{movie}\t5\t881250949\n" for user in rated for movie in rated[user]]
    (tmp_path / "u.data").write_text("".join(rows))
    shown = python(EXAMPLES / "similar_users.py", "u.data").stdout
    assert shown == "users 1 and 3: distance 0.200\n"


def test_the_textbook_walk_arrives_at_the_two_pairs():
    shown = python(EXAMPLES / "textbook.py").stdout
    assert "A D  agree 0.143  Jaccard 0.143" in shown
    assert shown.count("score=0.75") == 2


def test_similar_words(tmp_path):
    np.save("vectors.npy", [[1, 0], [0, 1], [1, 0.1]])
    (tmp_path / "words.txt").write_text("frog\ntrain\ntoad\n")
    shown = python(EXAMPLES / "similar_words.py", "vectors.npy", "words.txt", "frog").stdout
    assert shown == "frog: toad 1.00, train 0.00\n"


def test_a_shrunken_jpeg_is_grouped_with_its_original():
    for seed, name in enumerate(["other.png", "original.png"]):
        noise = np.random.default_rng(seed).integers(256, size=(12, 12, 3), dtype=np.uint8)
        picture = Image.fromarray(noise).resize((400, 400))
        picture.save(name)
    picture.resize((150, 150)).save("small.jpg", quality=60)
    assert python(EXAMPLES / "similar_images.py", ".").stdout == "original.png small.jpg\n"


def test_the_sources_of_an_essay(tmp_path):
    (tmp_path / "sources").mkdir()
    for name in "ab":
        (tmp_path / "sources" / f"{name}.txt").write_text(f"{text(name, 8)} {text(1)}")
    (tmp_path / "essay.txt").write_text(f"{text(2, 24)} {text('b', 8)}.")
    shown = python(EXAMPLES / "find_sources.py", "sources", "essay.txt").stdout
    assert shown == f"25% of the essay is in 'b.txt':\n  {text('b', 8)!r}\n"


def test_a_training_file_loses_the_line_that_quotes_a_test_item():
    write_jsonl("test.jsonl", [{"text": text(0)}, {"text": text(1, 15)}])
    write_jsonl("train.jsonl", [{"text": f"{text(2)} {text(1, 15)}"}, {"text": text(2)}])
    done = python(EXAMPLES / "decontaminate.py", "test.jsonl", "train.jsonl")
    assert json_lines(done.stdout) == [{"text": text(2)}]
    assert done.stderr == "line 1 quotes test item 2\n"
