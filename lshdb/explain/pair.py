"""`explain`: whether two documents match, the reason in a sentence, and what only each one has."""

from typing import NamedTuple

import numpy as np

from lshdb.explain import differences
from lshdb.explain.phrases import listed
from lshdb.index.base import HashedBatch, Index
from lshdb.results import Explanation
from lshdb.scopes import Tag
from lshdb.search import match_rule
from lshdb.search.operands import GivenOperands
from lshdb.spaces import Cosine, Exact, Hamming, Space
from lshdb.spaces.base import Stored
from lshdb.util.messages import counted

_A, _B = np.array([0]), np.array([1])
_EMPTY = {  # keyed by whether each of the two documents has features
    (False, True): "The first document has",
    (True, False): "The second document has",
    (False, False): "Both documents have",
}


class _Judged(NamedTuple):
    """What dedupe would find out about the pair."""

    hashed: HashedBatch
    score: float  # an estimate, in a store that keeps no content
    is_allowed: bool  # whether the match rule allows the pair


def explain(
    index: Index, a: Stored, b: Stored, tags: tuple[Tag, Tag] = (0, 0), are_kept_apart: bool = False
) -> Explanation:
    """Explain a pair of encoded contents. `tags` are their scopes, if both are stored documents."""
    space, threshold = index.space, index.settings.threshold
    score = space.score(space.features([a]), space.features([b]))
    judged = _judge(index, a, b, tags)
    only_a, only_b, remark = differences.between(space, a, b, score)
    if which := _EMPTY.get(tuple(judged.hashed.non_empty.tolist())):
        reason = f"{which} nothing that the space compares, and an empty document matches nothing."
        return Explanation(score, False, reason, only_a, only_b)

    meets = threshold is not None and bool(index.measure.meets(judged.score, threshold))
    matches = meets and judged.is_allowed and not are_kept_apart
    reason = _against_threshold(index, score, judged.score, meets)
    conflict = differences.number_conflict(space, a, b)
    obstacles = [conflict] if conflict and space.match_numbers else []
    if tags[0] != tags[1]:
        fields = listed(list(map(repr, index.settings.scope)))
        obstacles.append(f"the documents are in different scopes (by {fields})")
    if are_kept_apart:
        obstacles.append("the two keys are kept apart")
    if obstacles:
        reason += f", {'but' if meets else 'and'} {' and '.join(obstacles)}"
    elif matches and conflict:
        reason += f", although {conflict}, which this store allows"
    clauses = [reason, remark]
    if matches and not _share_a_bucket(index, judged.hashed):
        clauses.append("the two share no bucket, so the index misses this match")
    return Explanation(score, matches, "; ".join(filter(None, clauses)) + ".", only_a, only_b)


def _judge(index: Index, a: Stored, b: Stored, tags: tuple[Tag, Tag]) -> _Judged:
    hashed, features = index.hash_with_features([a, b], tags)
    operands = GivenOperands(features, tags)
    score = float(index.measure.paired(features, _A, features, _B)[0])
    return _Judged(hashed, score, bool(match_rule.allowed(index, operands, _A, operands, _B)[0]))


def _share_a_bucket(index: Index, hashed: HashedBatch) -> bool:
    if index.space.exact:
        return True
    ours, theirs = index.slots(hashed.signatures, index.threshold(None))
    return bool((ours == theirs).any())


def _against_threshold(index: Index, score: float, judged: float, meets: bool) -> str:
    """Return the first clause of the reason. `judged` is the score that the store decides by."""
    space, threshold = index.space, index.settings.threshold
    if isinstance(space, Exact):
        return "The texts are equal" if meets else "The texts are not equal"
    if threshold is None:
        return f"The {_measured(space, score, None)} makes no match, as the store has no threshold"
    if space.is_distance:
        relation = "is within" if meets else "is beyond"
    else:
        relation = "meets" if meets else "is below"
    outcome = f"{relation} the threshold {threshold:.12g}"
    if index.settings.keep_content:
        return f"The {_measured(space, score, threshold)} {outcome}"
    estimate = _measured(space, judged, threshold)
    return f"The store keeps no content, and its estimated {estimate} {outcome}"


def _measured(space: Space, score: float, threshold: float | None) -> str:
    """Word a score, as "similarity 0.91".

    The score is never rounded onto or past the threshold, or to the best possible score.
    """
    if isinstance(space, Hamming) and score.is_integer():
        return f"distance of {counted(int(score), 'bit')}"
    marks = [space.best] + ([] if threshold is None else [threshold])
    shown = score
    for digits in range(3 if space.is_distance else 2, 13):
        shown = float(f"{score:.{digits}g}")
        if all(np.sign(shown - mark) == np.sign(score - mark) for mark in marks):
            break
    if space.is_distance:
        return f"distance {shown:.12g}"
    return f"{'cosine ' * isinstance(space, Cosine)}similarity {shown:.12g}"
