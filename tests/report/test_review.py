"""Ticking wrong drops in the report, in Chromium, and running the command that it shows in bash."""

import os
import subprocess
import sysconfig
from pathlib import Path

import pytest
from support import edit, text, write_jsonl

import lshdb

pytestmark = pytest.mark.slow

STORY = text(1, 300)
PRINTABLE = [
    *("two  spaces", "it's", '"quoted"', "$(touch ran)", "`touch ran`", "; touch ran #", "!!", "*"),
    *(
        "</script><img/src=x/onerror=alert(1)>",
        "&amp;",
        "back\\slash",
        "שלום",
        "😀",
        "7",
        "",
        "k" * 300,
    ),
]
OTHERS = [7, -7, "--help", "new\nline", "\r", "nul\0", "\x1b[2J", "\x7f", "\u202eabc", "a\xa0b"]


def run(command):
    environment = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.defpath}
    subprocess.run(["bash", "-ec", command], env=environment, check=True)
    assert not Path("ran").exists()


def copied(page):
    """The text that a click on the command selects."""
    page.click("#undo-command")
    return page.evaluate("getSelection().toString()")


@pytest.mark.parametrize("keys", [PRINTABLE, PRINTABLE + OTHERS], ids=["printable", "any"])
@pytest.mark.parametrize("keep_dropped", [True, False])
def test_the_command_undoes_the_ticked_drops_whatever_their_keys(cli, visit, keys, keep_dropped):
    path, items = "-it's a store.db", dict.fromkeys(["kept one", *keys, "unticked"], STORY)
    with lshdb.open(path, keep_dropped=keep_dropped) as store:
        store.dedupe(items)
        cli("report", "--", path)
        page = visit()
        assert not page.is_visible("#undo")
        boxes = page.locator("#review input").all()
        assert len(boxes) == len(items) - 1
        for box in boxes:
            box.check()
        boxes[-1].uncheck()
        command = copied(page)
        assert command.startswith("lshdb restore " if keep_dropped else "lshdb keep-apart ")
        assert ("--typed" in command, command.strip().isprintable()) == (7 in keys, True)
        assert page.is_visible("#undo-again") != keep_dropped
        run(command)
        if not keep_dropped:
            store.dedupe(items)
        assert list(store) == ["kept one", *keys]
        assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


def test_in_a_runs_report_all_the_boxes_of_one_record_agree(cli, visit, path):
    records = [{"id": f"d{n}", "text": edit(STORY, n, n)} for n in (0, 3, 1, 0)]
    write_jsonl("in.jsonl", records)
    cli("dedupe", path, "in.jsonl", "--keep-dropped", "--report", "report.html")
    page = visit()
    assert page.locator("#review td:first-child bdi").all_inner_texts() == ["d3", "d1"]
    page.locator("#inside input").first.check()
    page.fill("#threshold", "0.99")
    assert page.locator("#outside input:checked").count() == 1
    assert page.locator("#review input").first.is_checked()
    assert page.locator("#review input:checked").count() == 1
    run(copied(page))
    assert list(lshdb.open(path)) == ["d0", "d3"]
    page.locator("#review input").first.uncheck()
    assert (page.locator("input:checked").count(), page.is_visible("#undo")) == (0, False)


def test_records_that_were_dropped_before_saving_began_get_the_other_command(cli, visit, path):
    with lshdb.open(path) as store:
        store.dedupe({"a": STORY, "b": STORY})
        store.retune(keep_dropped=True)
        store.dedupe({"c": f"{STORY} savedword"})
        cli("report", path)
        page = visit()
        assert "savedword" in page.inner_text("#examples")
        for box in page.locator("#review input").all():
            box.check()
        commands = copied(page)
        assert [line.split()[1] for line in commands.splitlines()] == ["restore", "keep-apart"]
        run(commands)
        assert ("c" in store, store.add_if_new("b", STORY).duplicate_of) == (True, None)
