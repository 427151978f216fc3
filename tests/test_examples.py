from support import ROOT, python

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
