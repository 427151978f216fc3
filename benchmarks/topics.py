"""Sampled Min-Hashing against scikit-learn's online LDA, on Reuters with the same vocabulary."""

from pathlib import Path

import numpy as np
from sklearn.decomposition import LatentDirichletAllocation
from sklearn.feature_extraction.text import CountVectorizer

import lshdb
from benchmarks import corpora
from benchmarks.measure import alone, scratch, table, timed
from lshdb.spaces.textproc.normalize import normalise
from lshdb.spaces.textproc.tokenize import split_words
from lshdb.storage.rows import ValueRow
from lshdb.topics import TopicOptions
from lshdb.topics.vocabulary import Vocabulary

_TOPICS = 200


def _by_hashing(path: Path) -> tuple[float, list[list[str]]]:
    with lshdb.open(path) as store:
        seconds, found = timed(store.topics)
    return seconds, [topic.words[:10] for topic in found[:_TOPICS]]


def _counts(words: list[str]) -> np.ndarray:
    counter = CountVectorizer(analyzer=lambda t: split_words(normalise(t, True)), vocabulary=words)
    return counter.transform(corpora.reuters())


def _by_lda(words: list[str]) -> tuple[float, list[list[str]]]:
    model = LatentDirichletAllocation(_TOPICS, learning_method="online", random_state=0)
    seconds, _ = timed(model.fit, _counts(words))
    return seconds, [[words[n] for n in np.argsort(-row)[:10]] for row in model.components_]


def _npmi(present: np.ndarray) -> float:
    """Return the mean NPMI of a topic's word pairs. `present` is a (documents, words) matrix."""
    joint = (present.T @ present).toarray() / present.shape[0]
    i, j = np.triu_indices(len(joint), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        npmi = np.log(joint[i, j] / (joint[i, i] * joint[j, j])) / -np.log(joint[i, j])
    return float(np.where(joint[i, j] > 0, npmi, -1).mean())


def topics() -> None:
    defaults = {k: v for k, v in lshdb.Store.topics.__kwdefaults__.items() if k != "progress"}
    words = Vocabulary(
        [[ValueRow(0, 0, b"", text) for text in corpora.reuters()]], TopicOptions(**defaults)
    ).words
    with scratch() as folder:
        with lshdb.open(folder / "s.db") as store:
            store.add_many(enumerate(corpora.reuters()))
        runs = {"lshdb": alone(_by_hashing, folder / "s.db"), "Online LDA": alone(_by_lda, words)}
    present, place = (_counts(words) > 0).astype(float).tocsc(), {w: n for n, w in enumerate(words)}
    rows = []
    for name, ((seconds, tops), peak) in runs.items():
        scores = [_npmi(present[:, [place[word] for word in top]]) for top in tops]
        rows.append(
            [name, len(tops), np.mean(scores), np.mean(sorted(scores)[-50:]), seconds, peak]
        )
    columns = ["Topics", "Mean top-ten NPMI", "Of its best 50", "Seconds", "Peak MB"]
    table(f"Reuters, {len(words):,} words", ["", *columns], rows)
