"""Tool calls, tool results and media are part of a chat's content."""

import json
from pathlib import Path

import pandas
import pyarrow
import pyarrow.parquet
import pytest
from samples import save
from support import edit, json_lines, sql, text, to_format_2, write_jsonl

import lshdb

ASKED = {"role": "user", "content": "Please do the next task on my list."}
TASKS = ["book a taxi to the airport", "cancel my hotel in York", "send Ann her invoice today"]


def turns(*more):
    return {"messages": [ASKED, *more]}


def openai_call(task, call_id="call_1"):
    function = {"name": "act", "arguments": json.dumps({"task": task})}
    calls = [{"id": call_id, "type": "function", "function": function}]
    return turns({"role": "assistant", "content": None, "tool_calls": calls})


def anthropic_call(task, call_id="toolu_1"):
    block = {"type": "tool_use", "id": call_id, "name": "act", "input": {"task": task}}
    return turns({"role": "assistant", "content": [block]})


def parts(part):
    return {"messages": [{"role": "user", "content": [part, {"type": "text", "text": text(1)}]}]}


LAYOUTS = {
    "tool_calls": openai_call,
    "tool_use": anthropic_call,
    "function_call": lambda task: turns(
        {"role": "assistant", "function_call": {"arguments": task}}
    ),
    "an item among the turns": lambda task: turns({"type": "function_call", "arguments": task}),
    "its output": lambda task: turns({"type": "function_call_output", "output": task}),
    "a tool's turn": lambda task: turns({"role": "tool", "content": task}),
    "a tool's object": lambda task: turns({"role": "tool", "content": {"id": task}}),
    "a tool's list": lambda task: turns({"role": "tool", "content": [{"id": task}]}),
    "tool_result": lambda task: turns(
        {
            "role": "user",
            "content": [{"type": "tool_result", "content": [{"type": "text", "text": task}]}],
        }
    ),
    "parts": lambda task: turns(
        {"role": "model", "parts": [{"functionCall": {"args": {"a": task}}}]}
    ),
    "no words at all": lambda task: {"messages": openai_call(task)["messages"][1:]},
    "sharegpt": lambda task: {"conversations": [{"from": "function_call", "value": task}]},
    "an answer beside the turns": lambda task: turns() | {"chosen": {"from": "gpt", "value": task}},
    "a response": lambda task: turns() | {"response": task},
    "langchain": lambda task: {
        "messages": [{"type": "ai", "content": "", "tool_calls": [{"args": {"a": task}}]}]
    },
    "words under another name": lambda task: {"messages": [{"role": "USER", "message": task}]},
    "gemini": lambda task: {
        "contents": [{"role": "model", "parts": [{"functionCall": {"args": {"a": task}}}]}]
    },
    "a path to sound": lambda task: parts({"type": "audio"}) | {"audio_path": task},
    "image_url": lambda task: parts({"type": "image_url", "image_url": {"url": task}}),
    "image data": lambda task: parts({"type": "image", "source": {"data": task}}),
    "audio": lambda task: parts({"type": "input_audio", "input_audio": {"data": task}}),
    "a column of images": lambda task: parts({"type": "image"}) | {"images": [task]},
    "an image in a turn": lambda task: {
        "messages": [ASKED | {"content": text(1), "images": [task]}]
    },
    "a system prompt": lambda task: parts({"type": "image"}) | {"system": task},
}


@pytest.mark.parametrize("as_parquet", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.mostly_slow(quick=4)
def test_chats_that_differ_only_there_are_kept_and_a_copy_is_dropped(layout, as_parquet):
    chats = [LAYOUTS[layout](task) | {"id": n} for n, task in enumerate([*TASKS, TASKS[0]])]
    name = write_jsonl("in.jsonl", chats)
    if as_parquet:
        try:
            table = pyarrow.Table.from_pylist(chats)
        except pyarrow.ArrowException:  # one column cannot hold both text and parts
            table = pyarrow.Table.from_pylist([c | {"messages": c["messages"][1:]} for c in chats])
        pyarrow.parquet.write_table(table, name := "in.parquet")
        frame = pandas.read_parquet(name)  # which holds lists as NumPy arrays
        assert list(lshdb.drop_duplicates(frame)["id"]) == [0, 1, 2]
    assert lshdb.drop_duplicates(chats) == chats[:3]
    verdicts = lshdb.open(":memory:").dedupe(lshdb.read(name))
    assert [verdict.duplicate_of for verdict in verdicts] == [None, None, None, "0"]


@pytest.mark.parametrize("column", ["messages", "messages.content"])
def test_a_column_that_names_the_turns_reads_their_calls_too(column):
    chats = list(map(openai_call, TASKS))
    assert list(lshdb.read(chats, content=column)) == list(lshdb.read(chats))
    assert len(lshdb.drop_duplicates(chats, column)) == 3


def test_a_path_through_the_parts_of_turns_reads_their_calls_too():
    asked = {"role": "user", "parts": [{"text": "Go on."}]}
    chats = [{"contents": [asked, *LAYOUTS["gemini"](task)["contents"]]} for task in TASKS]
    assert lshdb.drop_duplicates(chats, "contents.parts.text") == chats


def test_long_calls_that_are_now_read_are_not_taken_for_ids_that_restart(cli):
    chats = [{"id": n, "messages": [ASKED | {"content": text(n, 5)}]} for n in range(20)]
    cli("dedupe", "s.db", write_jsonl("in.jsonl", chats))
    to_format_2("s.db")
    for chat in chats:
        chat["messages"] += openai_call(text(f"call {chat['id']}", 200))["messages"][1:]
    said = cli("dedupe", "s.db", write_jsonl("in.jsonl", chats)).stderr
    assert "replaced 20" in said
    assert "unrelated" not in said


def test_another_chat_at_the_place_of_an_old_one_does_not_overwrite_it(cli):
    cli("dedupe", "s.db", write_jsonl("in.jsonl", [{"messages": [ASKED | {"content": "Hi"}]}]))
    to_format_2("s.db")
    cli("dedupe", "s.db", write_jsonl("in.jsonl", [openai_call("Hire a van")]))
    assert sql("s.db", "SELECT count(*) FROM documents") == [(2,)]


def test_the_ids_of_calls_and_the_layout_make_no_difference():
    chats = [openai_call(TASKS[0], "a"), openai_call(TASKS[0], "b"), anthropic_call(TASKS[0], "c")]
    assert len({content for _, content, _ in lshdb.read(chats)}) == 1


def test_the_same_image_does_not_make_two_answers_alike():
    question = "Is there a bicycle in this picture?"
    chats = [
        {
            "image": "a.jpg",
            "conversations": [{"from": "human", "value": question}, {"from": "gpt", "value": a}],
        }
        for a in ("Yes.", "No.")
    ]
    assert lshdb.drop_duplicates(chats) == chats


def test_the_other_fields_of_a_turn_are_left_out():
    chat = turns({"role": "assistant", "content": "Done.", "timestamp": "12:00", "toxic": False})
    assert next(lshdb.read([chat]))[1] == f"{ASKED['content']} Done."


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_store_of_the_earlier_reader_gets_its_dropped_chats_back(cli, has_ids):
    ids = [{"id": n} if has_ids else {} for n in range(3)]
    cli("dedupe", "s.db", write_jsonl("in.jsonl", [turns() | own for own in ids]))
    ((old_key,),) = sql("s.db", "SELECT key FROM documents")
    to_format_2("s.db")
    chats = [openai_call(task) | own for task, own in zip(TASKS, ids, strict=True)]
    for expected in (chats, []):
        cli("dedupe", "s.db", write_jsonl("in.jsonl", chats), "--only-new", "-o", "new.jsonl")
        assert json_lines(Path("new.jsonl").read_text()) == expected
        rows = sql("s.db", "SELECT key, content FROM documents ORDER BY id")
        assert rows[0][0] == old_key
        assert [task in content for task, (_, content) in zip(TASKS, rows, strict=True)] == [
            1,
            1,
            1,
        ]


@pytest.mark.parametrize("command", ["dedupe", "sync"])
def test_a_store_of_the_earlier_reader_gets_its_dropped_mails_back(cli, command):
    head = "Subject: Bill\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\n{}\n"
    attachment = (
        "--b\nContent-Disposition: attachment\nContent-Type: application/pdf\n\n{}\n--b--\n"
    )
    bodies = [text(1), edit(text(1), 1)]
    for number, body in enumerate(bodies):  # all that the earlier reader saw of them
        save(f"in/{number}.eml", head.format(body) + "--b--\n")
    cli(command, "s.db", "in")
    to_format_2("s.db")
    for number, body in enumerate(bodies):
        save(f"in/{number}.eml", head.format(body) + attachment.format(number))
    cli(command, "s.db", "in")
    with lshdb.open("s.db") as store:
        assert [body in d.content for body, d in zip(bodies, store.documents(), strict=True)] == [
            1,
            1,
        ]
        assert list(store.pairs()) == []
