"""Write the current format's frozen stores. Those that exist are never made again.

python tests/freeze.py
"""

import json
from pathlib import Path

from models import MODELS
from support import edit

import lshdb
from lshdb.formats.fields.to_content import to_json_value
from lshdb.index import bucket_merge
from lshdb.storage import migration

FROZEN = Path(__file__).with_name("frozen")

_SCRIPTS = (
    "Straße ΟΔΟΣ naïve İstanbul ﬁne Ｗｉｄｅ 敏捷的狐狸，跳过 ひらがな ภาษาไทย हिन्दी "
    "привет 한국어 😀 internationalisation "
    "Donaudampfschifffahrtsgesellschaftskapitän 1,000.5 don't a\0b"
)
_SCOPES = "é", 7, {"b": [1.0, 0.5], "a": True}


def _fields(store):
    return [store.scope] if isinstance(store.scope, str) else store.scope or []


def answers(store):
    """Only what every later release must still give, as JSON values."""
    documents = list(store.documents())
    found = {
        "documents": [
            (d.key, to_json_value(d.content), d.meta, str(d.added_at)) for d in documents
        ],
        "pairs": sorted(((a, b, round(score, 9)) for a, b, score in store.pairs()), key=repr),
        "clusters": list(store.clusters()),
        "candidates": [
            store.candidates(d.content, where={name: d.meta[name] for name in _fields(store)})
            for d in documents
            if d.content is not None
        ],
        "duplicates": store.sql("SELECT key, duplicate_of FROM duplicates ORDER BY key"),
    }
    if store.sql("SELECT 1 FROM settings WHERE name = 'keep_dropped' AND value"):
        found["dropped"] = [
            (
                *drop[:2],
                round(drop.score, 9),
                str(drop.dropped_at),
                to_json_value(drop.content),
                drop.meta,
            )
            for drop in store.dropped()
        ]
        found["groups"] = [store.group(key) for key in store]
        found["kept_apart"] = store.sql("SELECT * FROM kept_apart")
    return json.loads(json.dumps(found))


def contents(name):
    """The items that the store of this name was made from."""
    name = name.removeprefix("scopes-of-").removeprefix("saved-")
    if name in MODELS:
        return MODELS[name].items(60)
    return [(n, edit(f"{_SCRIPTS} {n // 3} " * 3, n, n % 3)) for n in range(60)]


def _meta(key, store):
    scope = {name: _SCOPES[key % 5 % (3 - n)] for n, name in enumerate(_fields(store))}
    return {"n": key, "é": [None]} | scope


def _freeze(folder, name, space, **options):
    if (folder / f"{name}.db").exists():
        return
    items = contents(name)
    with lshdb.open(folder / f"{name}.db", space, **options) as store:
        bucket_merge.SMALL_STORE = 25 * store.stats().bands
        store.add_many((key, content, _meta(key, store)) for key, content in items[:40])
        for key, content in items[40:]:
            store.add_if_new(str(key), content, store.scope and _meta(key, store))
        store.refresh()
        store.remove(2)
        if options.get("keep_dropped"):
            first, second, *_ = store.dropped()
            store.restore(first.key)
            store.remove_many(store.group(second.key).keys[:1])
        store.compact()
        (folder / f"{name}.json").write_text(json.dumps(answers(store)) + "\n")


if __name__ == "__main__":
    folder = FROZEN / f"format-{migration.latest()}"
    folder.mkdir(exist_ok=True)
    for name, model in MODELS.items():
        _freeze(folder, name, model.space, threshold=model.threshold)
    _freeze(folder, "scripts-by-word", lshdb.Text())
    _freeze(folder, "scripts-by-token", lshdb.Text("token", 2, casefold=False))
    _freeze(folder, "scripts-by-char", lshdb.Text("char", 5))
    options = {"fold_accents": True, "symbols": True, "ignore": ["Straße ΟΔΟΣ", "don't"]}
    _freeze(folder, "scripts-with-options", lshdb.Text(**options))
    _freeze(folder, "scripts-with-numbers", lshdb.Text(match_numbers=True))
    ignored = [_SCRIPTS.removesuffix(" a\0b")]
    _freeze(folder, "scripts-strictly-ignored", lshdb.Text(ignore=ignored, strict_ignore=True))
    _freeze(folder, "scripts-as-records", lshdb.Records())
    _freeze(folder, "scripts-exactly", lshdb.Exact(casefold=True))
    for length in (4, 13, 50):
        _freeze(folder, f"passages-{length}", lshdb.Text(), passages=length)
    _freeze(folder, "no-content", lshdb.Text(), keep_content=False)
    _freeze(folder, "scopes", lshdb.Text(), scope="tenant", passages=8)
    _freeze(folder, "scopes-of-points", lshdb.Points(3), scope="tenant", threshold=0.2)
    _freeze(folder, "scopes-of-text", lshdb.Text(), scope=["tenant", "year"])
    _freeze(folder, "saved-text", lshdb.Text(), threshold=0.6, keep_dropped=True)
    _freeze(folder, "saved-cosine", lshdb.Cosine(20), threshold=0.95, keep_dropped=True)
    MODELS["sign-planes"] = MODELS["cosine"]
    _freeze(folder, "sign-planes", lshdb.Cosine(20, planes="sign"))
