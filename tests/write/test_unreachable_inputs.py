"""An input that cannot be reached is never taken for a deleted one."""

import glob
import gzip
import os
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from processes import Job
from samples import SIX, by_id, jsonl, save, stored
from support import as_nobody, text

from lshdb.cli import main
from lshdb.formats.files.discover import matches

NOTES = ["n/a.txt", "n/b.txt", "n/c.txt", "n/sub/d.txt"]


def sync_each_as_nobody(folder, names, locked, mode):
    """The first run is made before root is given up, which also imports all that is needed."""
    os.chdir(folder)
    os.umask(0)
    assert CliRunner().invoke(main, ["sync", "s.db", names[0]]).exit_code == 0
    for path in Path().glob("s.db*"):
        path.chmod(0o666)
    os.chmod(locked, mode)
    try:
        runs = [as_nobody(CliRunner().invoke, main, ["sync", "s.db", name]) for name in names]
        return [(run.exit_code, run.stderr) for run in runs]
    finally:
        if os.stat(locked).st_uid == os.getuid():
            os.chmod(locked, 0o755)


@pytest.fixture
def public():
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        yield name


@pytest.mark.parametrize("mode", [0o000, 0o444], ids=["unlisted", "unentered"])
def test_an_unreadable_subfolder_stops_a_pattern_as_it_stops_a_folder(public, mode):
    for name in NOTES:
        save(f"{public}/{name}", text(name))
    names = ["n", "n/**/*.txt", "n/**", "n/*/*.txt", "n/*/d.txt"]
    runs = Job(sync_each_as_nobody, public, names, "n/sub", mode).result()
    assert all(code == 1 and "cannot read n/sub" in said for code, said in runs), runs
    assert runs[0] == runs[1]
    assert len(stored(f"{public}/s.db")) == 4


def test_an_unreadable_json_shard_is_not_taken_for_a_note(public):
    save(f"{public}/n/a.jsonl", jsonl(SIX[:4])), save(f"{public}/n/b.json", jsonl(SIX[4:]))
    ((code, said),) = Job(sync_each_as_nobody, public, ["n"], "n/b.json", 0).result()
    assert (code, "Permission denied" in said, stored(f"{public}/s.db")) == (1, True, by_id(SIX))


def test_a_damaged_json_shard_is_not_taken_for_a_note(cli):
    save("n/a.jsonl", jsonl(SIX[:4])), save("n/b.json.gz", gzip.compress(jsonl(SIX[4:]))[:-20])
    assert "b.json.gz is damaged" in cli("sync", "s.db", "n", code=1).stderr


@pytest.mark.parametrize(
    ("link", "name"), [("n/d.txt", "n"), ("n/d.txt", "n/*.txt"), ("n/sub", "n/**/*.txt")]
)
def test_a_link_to_a_drive_that_is_gone_removes_nothing(cli, link, name):
    for note in (*NOTES[:3], "drive/d.txt"):
        save(note, text(note))
    Path(link).symlink_to("../drive/d.txt" if link.endswith(".txt") else "../drive")
    cli("sync", "s.db", name)
    Path("drive").rename("unmounted")
    assert link in cli("sync", "s.db", name, code=1).stderr
    assert len(stored()) == 4
    assert f"{link} is a link to a file that is not there" in cli("add", "new.db", "n").stderr


@pytest.mark.parametrize(
    "pattern",
    [
        *("*", "*/", "*/*", "./n/*.txt", "n/**/*.txt", "**/d.txt", "n/*/d.txt", "*/sub/*"),
        *("n/[ab].tx?", "n/.*", "n/*/../a.txt"),
    ],
)
def test_a_pattern_matches_what_glob_matches(pattern):
    for name in (*NOTES, "n/.e.txt", "n/sub/deep/f.txt", "other/d.txt"):
        save(name, "a note")
    Path("n/link").symlink_to("../other")
    for spelled in (pattern, f"{Path.cwd()}/{pattern}"):
        assert matches(spelled) == sorted(glob.glob(spelled, recursive=True))


def test_a_pattern_does_not_follow_a_link_in_a_circle():
    save("n/a.txt", "a note")
    Path("n/again").symlink_to(".")
    assert matches("n/**/*.txt") == ["n/a.txt"]
