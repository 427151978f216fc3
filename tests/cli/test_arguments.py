"""No argument is silently discarded, and each message names arguments in its reader's terms."""

import itertools
import pickle
from pathlib import Path

import click
import pytest
from samples import save
from support import json_lines, sql, text, write_jsonl

import lshdb
from lshdb.cli import main

# Of a flag that sets one value, or names the file that is written, the last one counts.
LAST_WINS = {
    *("threshold", "recall", "bands", "rows", "seed", "passages", "timeout", "durability"),
    *("kind", "unit", "size", "dim", "bits", "planes", "width", "workers", "on_conflict", "keep"),
    *("format", "encoding", "delimiter", "hashes", "id_prefix", "output", "duplicates", "report"),
    *("top", "limit", "rerank", "min_words", "share", "linkage", "sample", "min_share"),
    *("max_pairs", "vocabulary", "min_documents", "max_share", "tuple_size", "cooccurrence"),
    *("overlap", "min_sets", "max_words"),
}
VALUES = {
    "where": ["a=1", "b=2"],
    "older_than": ["1d", "2d"],
    "since": ["1d", "2d"],
    "at_most": ["0.1:0.1", "0.2:0.1"],
    "at_least": ["0.8:0.9", "0.9:0.9"],
}
FLAGS = [
    pytest.param(command, option, id=f"{name} {option.opts[-1]}")
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and not option.is_flag
]


@pytest.mark.parametrize(("command", "option"), FLAGS)
def test_a_repeated_flag_combines_or_is_refused_unless_it_has_one_value(command, option):
    if option.name in LAST_WINS or (command.name, option.name) == ("topics", "keys"):
        assert not option.multiple
        return
    needed = ["x" for parameter in command.params if parameter.required]
    first, second = ([option.opts[-1], value] for value in VALUES.get(option.name, "ab"))

    def parsed(*flags):
        return command.make_context(command.name, [*needed, *flags]).params[option.name]

    alone = parsed(*first), parsed(*second)
    try:
        both = parsed(*first, *second)
    except click.UsageError as error:
        assert error.exit_code == 2
        assert f"{option.opts[-1]} only once" in error.message
    else:
        assert list(both) == [*alone[0], *alone[1]]


JOBS = (
    "id,company,city,text\n1,Acme,Leeds,{0}\n2,Acme,York,{0}\n3,Acme,York,{0}!\n4,Bolt,York,{0}\n"
)


def test_every_scope_column_counts_in_any_order(cli):
    save("jobs.csv", JOBS.format(text(1)))
    for scopes in (
        ["--scope", "company", "--scope", "city"],
        ["--scope", "city", "--scope", "company"],
        [],
    ):
        verdicts = json_lines(cli("dedupe", "s.db", "jobs.csv", *scopes, "--json").stdout)
        assert [verdict["duplicate_of"] for verdict in verdicts] == [None, None, "2", None]
    assert (
        "scope=('company', 'city')"
        in cli("dedupe", "s.db", "jobs.csv", "--scope", "city", code=1).stderr
    )
    said = cli("query", "s.db", text(1), "--where", "city=York", code=1).stderr
    assert "--where company=... --where city=..." in said
    found = cli(
        "query", "s.db", text(1), "--where", "city=York", "--where", "company=Bolt", "--json"
    )
    assert [match["key"] for match in json_lines(found.stdout)] == ["4"]
    cli("report", "s.db")
    assert "<bdi>company</bdi> and <bdi>city</bdi>" in Path("report.html").read_text()
    cli("retune", "s.db", "--scope", "company")
    assert [row["b"] for row in json_lines(cli("pairs", "s.db", "--json").stdout)] == ["2"]


def test_documents_match_only_where_all_fields_of_the_scope_are_equal(path):
    metas = [{"a": a, "b": b} for a, b in itertools.product(["x", "y", "x,y"], repeat=2)] * 2
    with lshdb.open(path, scope=["a", "b"]) as store:
        store.add_many((key, text(1), meta) for key, meta in enumerate(metas))
        with pytest.raises(lshdb.InvalidValue, match="has no 'b'"):
            store.add_if_new("z", text(1), {"a": "x"})
    with lshdb.open(path) as store, lshdb.open(":memory:", scope=("b", "a")) as other:
        assert store.scope == ("a", "b")
        assert sorted(pair[:2] for pair in store.pairs()) == [(n, n + 9) for n in range(9)]
        assert other.merge(store, dedupe=True).duplicates == 9
        store.update_meta(0, {"b": "y"})
        assert [match.key for match in store.similar_to(0)] == [1, 10]
        assert store.remove_where({"a": "x"}) == 6
        assert store.check() == []


@pytest.mark.parametrize("scope", [["a", ""], ["a", 1], {"a": 1}, b"a"])
def test_a_scope_must_be_names(scope):
    with pytest.raises(lshdb.Error, match="scope"):
        lshdb.open(":memory:", scope=scope)


def test_joined_ids_never_collide(cli):
    pieces = ["", "a", "|", "\\", " ", ":", "\u00e9", "e\u0301"]
    values = sorted({a + b for a, b in itertools.product(pieces, repeat=2)})
    pairs = list(itertools.product(values, repeat=2))[1:]  # without the one that is all empty
    rows = [{"doc": doc, "chunk": chunk, "text": "x"} for doc, chunk in pairs]
    cli("add", "s.db", write_jsonl("in.jsonl", rows), "--id", "doc", "--id", "chunk")
    keys = [key for (key,) in sql("s.db", "SELECT key FROM documents ORDER BY id")]
    assert len(keys) == len(pairs)
    assert keys[pairs.index(("a", "aa"))] == "a|aa"
    assert [key for key, _, _ in lshdb.read(rows, key=["doc", "chunk"])] == keys


def test_a_joined_id_needs_all_its_columns(cli):
    write_jsonl("in.jsonl", [{"doc": "a", "chunk": None, "text": "x"}])
    said = cli("add", "s.db", "in.jsonl", "--id", "doc", "--id", "chunk", code=1).stderr
    assert "'chunk' is missing" in said


def test_two_values_for_one_field_remove_nothing(cli):
    cli("add", "s.db", write_jsonl("in.jsonl", [{"t": t, "text": t} for t in "ab"]), "--meta", "t")
    cli("remove", "s.db", "--where", "t=a", "--where", "t=b", code=2)
    assert sql("s.db", "SELECT count(*) FROM documents") == [(2,)]


def test_every_file_to_ignore_counts(cli):
    cli("add", "s.db", "--ignore", save("a", "one\n"), "--ignore", save("b", "two\n"), stdin="")
    assert lshdb.open("s.db").space.ignore == ("one", "two")


@pytest.mark.parametrize(
    "flags",
    [
        ("--sheet", "a"),
        ("--delimiter", ";"),
        ("--no-header",),
        ("--glob", "*.txt"),
        ("--hashes", "hex"),
    ],
)
def test_a_flag_that_fits_no_input_gets_a_warning(cli, flags):
    write_jsonl("in.jsonl", [{"text": "x"}])
    assert f"{flags[0]} has no effect" in cli("add", "s.db", "in.jsonl", *flags).stderr


def test_filter_needs_no_ids(cli):
    cli("add", "s.db", write_jsonl("test.jsonl", [{"text": text(1)}]))
    rows = [{"id": own, "text": text(n)} for n, own in enumerate([None, None, "", ["a"], "b"])]
    cli("filter", "s.db", write_jsonl("in.jsonl", rows), "-o", "clean.jsonl")
    assert json_lines(Path("clean.jsonl").read_text()) == [rows[0], *rows[2:]]


def test_a_file_whose_name_looks_like_a_flag_keeps_it(cli):
    name = write_jsonl("report --final text=.jsonl", [{"a": 1}])
    with pytest.raises(lshdb.InvalidValue) as raised:
        list(lshdb.read(name))
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert str(error).startswith(f"{name} has no column")
        assert "choose with content=." in str(error)
    said = cli("add", "s.db", name, code=1).stderr
    assert f"{name} has no column" in said
    assert "choose with --text." in said


def test_the_library_names_arguments_and_the_command_names_flags(cli, store, path):
    store.add_many((n, text(1)) for n in range(3))
    other = write_jsonl("in.jsonl", [{"id": "a", "text": "x"}, {"id": "a", "text": "y"}])
    cases = [
        (lambda: store.backup(other), ["backup", path, other], "overwrite=True", "--overwrite"),
        (
            lambda: store.refresh(max_pairs=1),
            ["refresh", path, "--max-pairs", 1],
            "pairs=False",
            "--no-pairs",
        ),
        (
            lambda: store.add(0, "y", on_conflict="error"),
            ["add", path, other, "--on-conflict", "error"],
            "on_conflict='replace'",
            "--on-conflict replace",
        ),
    ]
    for call, arguments, in_python, as_flag in cases:
        with pytest.raises(lshdb.InvalidValue, match=in_python) as raised:
            call()
        said = cli(*arguments, code=1).stderr
        assert "--" not in str(raised.value).replace(str(path.parent), "")
        assert as_flag in said
        assert in_python not in said


def test_a_progress_that_is_no_function_is_refused_before_any_change(store):
    store.add(1, text(1))
    calls = [
        lambda **how: store.add_many([(2, "b")], **how),
        lambda **how: store.dedupe(iter([(2, "b")]), **how),
        lambda **how: store.sync([], **how),
        lambda **how: store.remove_many([1], **how),
        lambda **how: store.remove_older_than(1e12, **how),
        store.pairs,
    ]
    for call in calls:
        with pytest.raises(lshdb.InvalidType, match="progress must be a function"):
            call(progress=True)
    assert list(store) == [1]


def test_remove_many_removes_the_keys_before_a_bad_one(store):
    store.add_many((n, text(n)) for n in range(4))
    with pytest.raises(lshdb.InvalidType):
        store.remove_many([0, 1, None, 3])
    assert list(store) == [2, 3]


def test_add_if_new_warns_of_a_number_among_scopes_that_are_text(caplog):
    store = lshdb.open(":memory:", scope="tenant")
    store.add_if_new(1, text(1), {"tenant": "7"})
    assert not caplog.text
    store.add_if_new(2, text(1), {"tenant": 7})
    assert "a text never equals a number" in caplog.text
