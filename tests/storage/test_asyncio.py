"""Whose a transaction is, when tasks share a thread."""

import asyncio
import contextvars
import functools

import pytest
from support import text

import lshdb


class Rollback(Exception):
    pass


def run(test):
    @functools.wraps(test)
    def sync(**fixtures):
        asyncio.run(test(**fixtures))

    return sync


async def hold(store, key, inside, leave, error=None):
    with store.transaction():
        store.add(key, text(key))
        inside.set()
        await leave.wait()
        store.add(f"{key} again", text(f"{key} again"))
        if error:
            raise error


async def holding(store, key, error=None):
    """A task that waits inside a transaction, and the event that lets it go on."""
    inside, leave = asyncio.Event(), asyncio.Event()
    task = asyncio.create_task(hold(store, key, inside, leave, error))
    await inside.wait()
    return task, leave


@run
async def test_another_task_reads_the_last_commit_and_writes_through_a_thread(store, path):
    store.add("before", text(0))
    task, leave = await holding(store, "a", Rollback)
    assert (list(store), store.query(text("a"))) == (["before"], [])
    with lshdb.open(path) as second:
        for write in (
            lambda: store.add_if_new("b", text(1)),
            lambda: second.add("b", text(1)),
            lambda: store.remove("before"),
            store.transaction().__enter__,
            store.compact,
        ):
            with pytest.raises(lshdb.StorageError, match=r"asyncio\.to_thread"):
                write()
    waiting = asyncio.create_task(asyncio.to_thread(store.add_if_new, "b", text("a")))
    leave.set()
    with pytest.raises(Rollback):
        await task
    assert (await waiting).duplicate_of is None
    assert list(store) == ["before", "b"]


@run
async def test_in_memory_another_task_can_neither_read_nor_write():
    with lshdb.open(":memory:") as store:
        task, leave = await holding(store, "a")
        for call in (lambda: len(store), lambda: store.add("b", text(1))):
            with pytest.raises(lshdb.StorageError, match=r"asyncio\.to_thread"):
                call()
        leave.set()
        await task
        assert list(store) == ["a", "a again"]


@run
async def test_tasks_started_inside_belong_to_it_until_it_ends(store):
    async def add(key, cue=None):
        if cue:
            await cue.wait()
        store.add(key, text(key))
        return list(store)

    ended = asyncio.Event()
    with pytest.raises(Rollback), store.transaction():
        store.add("own", text(0))
        late = asyncio.create_task(add("late", ended))
        assert await asyncio.create_task(add("child")) == ["own", "child"]
        raise Rollback
    ended.set()
    assert await late == ["late"]


@run
async def test_a_nested_transaction_does_not_take_in_another_tasks_write(store):
    with store.transaction():
        task, leave = await holding(store, "child", Rollback)
        with pytest.raises(lshdb.StorageError, match=r"another task.*await it first"):
            store.add("parent", text(0))
        leave.set()
        with pytest.raises(Rollback):
            await task
        store.add("parent", text(0))
    assert list(store) == ["parent"]


@run
async def test_a_nested_transaction_that_outlives_its_outer_one_is_undone_and_says_so(store):
    with store.transaction():
        store.add("parent", text(0))
        task, leave = await holding(store, "child")
    leave.set()
    with pytest.raises(lshdb.StorageError, match="ended"):
        await task
    assert list(store) == ["parent"]


@run
async def test_a_thread_is_never_inside_and_its_wait_says_so(path):
    with lshdb.open(path, timeout=0.05) as store, store.transaction():
        store.add("a", text(1))
        assert await asyncio.to_thread(len, store) == 0
        with pytest.raises(lshdb.Timeout, match="thread that opened it"):
            await asyncio.to_thread(store.add, "b", text(2))


def test_a_transaction_may_end_in_another_context_than_it_began_in(store):
    block, context = store.transaction(), contextvars.copy_context()
    context.run(block.__enter__)
    context.run(store.add, "a", text(1))
    block.__exit__(None, None, None)
    context.run(store.add, "b", text(2))
    assert list(store) == ["a", "b"]


def hidden_in_a_plain_function(function):
    return lambda *arguments: function(*arguments)


@pytest.mark.parametrize("other_decorator", [lambda function: function, hidden_in_a_plain_function])
@run
async def test_a_decorated_coroutine_runs_inside_its_transaction(store, other_decorator):
    @store.transaction()
    @other_decorator
    async def add(key, error=None):
        store.add(key, text(key))
        await asyncio.sleep(0)
        if error:
            raise error
        return key

    assert await add("kept") == "kept"
    with pytest.raises(Rollback):
        await add("undone", Rollback)
    assert [document.key for document in store.documents()] == ["kept"]


def test_a_generator_cannot_be_decorated_because_it_would_run_outside_the_transaction(store):
    def plain():
        yield

    async def asynchronous():
        yield

    for generator in plain, asynchronous:
        with pytest.raises(lshdb.InvalidType, match="generator"):
            store.transaction()(generator)
