"""One input has one identity however its path is spelled, and two inputs never share one."""

import os
import pickle
import shutil
import zipfile
from pathlib import Path

import pytest
from samples import save
from support import edit, json_lines, sql, text, to_format_2

import lshdb


def folder(name, seed="", files=("a.txt", "sub/b.txt")):
    for file in files:
        save(f"{name}/{file}", text(seed + file).encode())
    return name


def stored(path="s.db"):
    return dict(sql(path, "SELECT key, content FROM documents"))


SPELLINGS = {
    "absolute": lambda: [os.path.abspath("docs")],
    "dots": lambda: ["./docs/../docs/"],
    "link": lambda: ["link"],
    "pattern": lambda: [os.path.abspath("docs") + "/**/*.txt"],
    "parts": lambda: ["link/a.txt", os.path.abspath("docs/sub")],
}


@pytest.mark.parametrize("flags", [(), ("--keep", "longest"), ("--id-prefix", "x:")])
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.mostly_slow(quick=4)
def test_a_folder_gives_the_same_output_under_any_spelling(cli, spelling, flags):
    save(folder("docs") + "/sub/copy.txt", edit(text("a.txt"), 1).encode())
    os.symlink("docs", "link")
    first = cli("dedupe", "s.db", "docs", "-o", "first.jsonl", "--json", *flags)
    again = cli("dedupe", "s.db", *SPELLINGS[spelling](), "-o", "again.jsonl", "--json", *flags)
    assert len(json_lines(Path("first.jsonl").read_text())) == 2
    assert Path("again.jsonl").read_text() == Path("first.jsonl").read_text()
    assert again.stdout == first.stdout.replace('"seen": false', '"seen": true')


def test_an_edit_under_another_spelling_replaces_its_document(cli, monkeypatch):
    cli("add", "s.db", folder("docs"))
    save("docs/a.txt", b"rewritten")
    monkeypatch.chdir("docs")
    cli("add", "../s.db", "a.txt")
    assert stored("../s.db") == {"docs/a.txt": "rewritten", "docs/sub/b.txt": text("sub/b.txt")}


@pytest.mark.parametrize("first_is_deleted", [False, True])
def test_two_folders_of_one_name_do_not_overwrite_each_other(cli, monkeypatch, first_is_deleted):
    top = os.getcwd()
    for name in ("x", "y", "y"):
        monkeypatch.chdir(top)
        monkeypatch.chdir(Path(folder(f"{name}/docs", name)).parent)
        cli("add", "../s.db", "docs")
        if first_is_deleted and name == "x":
            shutil.rmtree("docs")
    texts = [text(name + file) for name in "xy" for file in ("a.txt", "sub/b.txt")]
    assert list(stored("../s.db").values()) == texts


def test_a_store_that_moves_with_its_files_still_knows_them(cli, monkeypatch):
    monkeypatch.chdir(Path(folder("here/docs")).parent)
    cli("add", "s.db", "docs")
    shutil.copytree(".", "../there")
    monkeypatch.chdir("../there")
    save("docs/a.txt", b"rewritten")
    cli("add", "s.db", os.path.abspath("docs"))
    assert stored() == {"docs/a.txt": "rewritten", "docs/sub/b.txt": text("sub/b.txt")}


def test_files_that_move_without_the_store_are_known_by_their_content(cli, monkeypatch):
    monkeypatch.chdir(Path(folder("here/docs")).parent)
    cli("add", "../s.db", "docs")
    monkeypatch.chdir("..")
    os.rename("here", "there")
    monkeypatch.chdir("there")
    cli("add", "../s.db", "docs")
    assert list(stored("../s.db")) == ["docs/a.txt", "docs/sub/b.txt"]


def test_a_synced_folder_is_known_to_dedupe(cli):
    cli("sync", "s.db", folder("docs"))
    assert "(2 seen before): kept 2" in cli("dedupe", "s.db", "docs").stderr


def test_an_archive_is_known_under_any_spelling(cli):
    with zipfile.ZipFile("docs.zip", "w") as archive:
        archive.writestr("a.txt", text(1))
    for name in ("docs.zip", os.path.abspath("docs.zip")):
        cli("add", "s.db", name)
    assert list(stored()) == ["docs.zip/a.txt"]


def test_names_that_give_one_key_stay_two_documents(cli):
    save("docs/\u00e9.txt", b"composed")
    save("docs/e\u0301.txt", b"decomposed")
    for command in ("add", "add", "sync", "sync"):
        cli(command, f"{command}.db", "docs")
        assert sorted(stored(f"{command}.db").values()) == ["composed", "decomposed"]


def test_a_mail_keeps_its_key_when_a_mail_program_marks_it_as_read(cli):
    for part in ("cur", "tmp"):
        os.makedirs(f"mail/{part}")
    save("mail/new/17.host", b"Subject: Hello\n\nThe bridge closes in March.\n")
    cli("add", "s.db", "mail")
    os.rename("mail/new/17.host", "mail/cur/17.host:2,S")
    cli("add", "s.db", "mail")
    assert list(stored()) == ["mail/new/17.host"]


def test_messages_that_share_an_id_are_two_documents(cli):
    message = "From a Thu Dec 24 14:23:50 2026\nMessage-ID: <1@x>\n\n{}\n\n"
    save("in.mbox", "".join(map(message.format, ["one", "two", "one"])).encode())
    for _ in range(2):
        cli("add", "s.db", "in.mbox")
        assert list(stored().values()) == ["one", "two"]


def export(name, tenant):
    save(name, f"tenant,text\n{tenant},{text(1)}\n".encode())
    return name


def tenants():
    return [t for (t,) in sql("s.db", "SELECT json_extract(meta, '$.tenant') FROM documents")]


@pytest.mark.parametrize("flags", [("dedupe", "--scope", "tenant"), ("add", "--meta", "tenant")])
def test_files_of_one_name_without_ids_are_two_inputs(cli, flags):
    a, b = export("a/export.csv", "acme"), export("b/export.csv", "zenith")
    for name in (a, b, os.path.abspath(b), os.path.abspath(a)):
        cli(flags[0], "s.db", name, *flags[1:])
    assert tenants() == ["acme", "zenith"]


def test_sync_tells_files_of_one_name_apart(cli):
    a, b = export("a/export.csv", "acme"), export("b/export.csv", "zenith")
    cli("sync", "s.db", a, b, "--meta", "tenant")
    assert "2 unchanged" in cli("sync", "s.db", b, a, "--meta", "tenant").stderr
    assert tenants() == ["acme", "zenith"]


@pytest.mark.parametrize("name", ["export.csv", "-"])
def test_one_name_that_brings_another_tenant_overwrites_nothing(cli, name):
    for tenant in ("acme", "zenith", "acme", "zenith"):
        rows = Path(export("export.csv", tenant)).read_text()
        cli("dedupe", "s.db", name, "--scope", "tenant", stdin=rows)
    assert tenants() == ["acme", "zenith"]


def test_the_path_in_a_prefix_is_the_same_under_any_spelling(cli):
    save("a/in.csv", f"id,text\n1,{text(1)}\n".encode())
    for name in ("a/in.csv", os.path.abspath("a/in.csv")):
        assert "kept 1" in cli("dedupe", "s.db", name, "--id-prefix", "{path}:").stderr
    assert list(stored()) == ["a/in.csv:1"]


def test_python_gets_the_same_identities():
    with lshdb.open("s.db") as store:
        for name, tenant in [("a", "acme"), ("b", "zenith")] * 2:
            store.add_many(lshdb.read(export(f"{name}/export.csv", tenant), meta="tenant"))
        assert tenants() == ["acme", "zenith"]
    with lshdb.open("documents.db") as store:
        store.dedupe(lshdb.read(folder("x", "x")))
        store.dedupe(lshdb.read(folder("y", "y")))
        assert [v.seen for v in store.dedupe(lshdb.read("x/sub"))] == [True]
        assert list(store) == ["a.txt", "sub/b.txt", "y/a.txt", "y/sub/b.txt"]


def test_an_item_that_was_read_is_an_ordinary_tuple_to_its_user():
    (item,) = lshdb.read(folder("docs", files=["a.txt"]))
    assert item == ("a.txt", text("a.txt"), None)
    assert type(pickle.loads(pickle.dumps(item))) is tuple


@pytest.mark.parametrize("was_absolute", [False, True])
def test_the_keys_of_an_earlier_release_are_recognised(cli, was_absolute):
    spellings = [folder("docs"), os.path.abspath("docs")][:: -1 if was_absolute else 1]
    cli("dedupe", "s.db", spellings[0])
    cli("dedupe", "s.db", export("a/export.csv", "acme"))
    before = stored()
    to_format_2("s.db")
    assert "(2 seen before): kept 2" in cli("dedupe", "s.db", spellings[1]).stderr
    assert "(1 seen before): kept 1" in cli("dedupe", "s.db", "a/export.csv").stderr
    assert stored() == before


def test_another_tenant_does_not_take_over_the_key_of_an_earlier_release(cli):
    cli("dedupe", "s.db", export("a/export.csv", "acme"), "--scope", "tenant")
    to_format_2("s.db")
    for name in (export("b/export.csv", "zenith"), "a/export.csv") * 2:
        assert "kept 1" in cli("dedupe", "s.db", name).stderr
    assert tenants() == ["acme", "zenith"]


def test_files_that_shared_a_stem_in_an_earlier_release_are_all_recognised(cli):
    for folder in "ab":
        cli("dedupe", "s.db", save("export.csv", f"text\n{text(folder)}\n"))
        os.renames("export.csv", f"{folder}/export.csv")
    to_format_2("s.db")
    for folder in "baba":
        assert "(1 seen before): kept 1" in cli("dedupe", "s.db", f"{folder}/export.csv").stderr
    assert len(stored()) == 2


def test_two_tables_of_one_database_are_two_inputs(cli):
    for table in ("acme", "zenith"):
        sql("app.db", f"CREATE TABLE {table} AS SELECT ? AS tenant, 'Hello' AS text", table)
    for table in ("acme", "zenith", "ACME"):
        cli("add", "s.db", "app.db", "--table", table, "--meta", "tenant")
    assert tenants() == ["acme", "zenith"]


@pytest.mark.parametrize("since", ["deleted", "upgraded"])
def test_other_meta_tells_a_file_from_one_whose_path_is_not_at_hand(cli, since):
    cli("add", "s.db", export("a/export.csv", "acme"), "--meta", "tenant")
    shutil.rmtree("a") if since == "deleted" else to_format_2("s.db")
    cli("add", "s.db", export("b/export.csv", "zenith"), "--meta", "tenant")
    assert tenants() == ["acme", "zenith"]


def test_a_dropped_record_does_not_own_the_key_of_another_tenant(cli):
    acme, zenith = "tenant,text\nacme,X\nacme,X\n", "tenant,text\nzenith,Y\nzenith,X\n"
    for command, rows in (("dedupe", acme), ("dedupe", zenith), ("add", acme)):
        cli(command, "s.db", save("in.csv", rows), "--scope", "tenant")
    assert tenants().count("zenith") == 2


def test_a_link_that_leads_elsewhere_now_is_the_same_input(cli):
    for release in ("r1", "r2"):
        save(folder(release) + "/a.txt", edit(text(1), release))
        Path("current").unlink(missing_ok=True)
        os.symlink(release, "current")
        assert "kept 2" in cli("dedupe", "s.db", "current").stderr
    assert stored()["current/a.txt"] == edit(text(1), "r2")


def test_an_edited_file_of_an_earlier_release_is_known_by_another_spelling(cli, monkeypatch):
    os.mkdir("work")
    folder("docs")
    monkeypatch.chdir("work")
    cli("dedupe", "s.db", "../docs")
    to_format_2("s.db")
    save("../docs/a.txt", edit(text("a.txt"), 1))
    for name in (os.path.abspath("../docs"), "../docs"):
        assert "kept 2" in cli("dedupe", "s.db", name).stderr
    assert list(stored()) == ["../docs/a.txt", "../docs/sub/b.txt"]


def test_a_removed_document_leaves_no_path_behind(cli):
    cli("add", "s.db", folder("docs"))
    cli("remove", "s.db", "docs/a.txt")
    assert sql("s.db", "SELECT stem FROM origins") == [("docs/sub/b.txt",)]
