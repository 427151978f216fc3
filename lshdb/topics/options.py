"""The options of topic discovery."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from lshdb.errors import InvalidType, InvalidValue
from lshdb.model.items import iterate
from lshdb.util import validation
from lshdb.util.messages import Message, Option

TOP = 10  # leading words that are used to show, rank and distinguish topics

_MOST_TABLES = 50_000

ENGLISH = """
a about above across after again against all almost along already also although always am among an
and another any anyone anything are aren around as at b be became because become been before being
below between both but by c can cannot could couldn d did didn do does doesn doing don done down
during e each either else enough even ever every f few for from further g get got h had hadn has
hasn have haven having he her here hers herself him himself his how however i if in into is isn it
its itself j just k l least less ll m many may me might more most much must my myself n neither
never no nor not nothing now o of off often on once one only onto or other others our ours
ourselves out over own p per perhaps q quite r rather re s said same say says several shall she
should shouldn since so some something still such t than that the their theirs them themselves then
there therefore these they this those though through thus to too toward towards u under until up
upon us v ve very via w was wasn we well were weren what when where whether which while who whom
whose why will with within without would wouldn x y yet you your yours yourself z
two three four five six seven eight nine ten first second third last next told
"""


@dataclass
class TopicOptions:
    limit: int | None
    vocabulary: int
    stop_words: Iterable[str] | None
    numbers: bool
    min_documents: int | None
    max_share: float | None
    tuple_size: int
    cooccurrence: float | None
    overlap: float
    min_sets: int
    min_words: int
    max_words: int
    keys: int
    seed: int

    def __post_init__(self) -> None:
        least = {
            "vocabulary": 3,
            "min_sets": 2,
            "min_words": 1,
            "max_words": 3,
            "keys": 0,
            "seed": 0,
        }
        for name, low in least.items():
            setattr(self, name, validation.integer(name, getattr(self, name), low))
        if self.limit is not None:
            self.limit = validation.integer("limit", self.limit, 0)
        if self.min_documents is not None:
            self.min_documents = validation.integer("min_documents", self.min_documents, 1)
        if self.max_share is not None:
            self.max_share = validation.fraction("max_share", self.max_share, zero=False)
        self.numbers = validation.flag("numbers", self.numbers)
        self.tuple_size = validation.integer("tuple_size", self.tuple_size, 1, 64)
        self.overlap = validation.fraction("overlap", self.overlap, one=False)
        if self.cooccurrence is not None:
            self.cooccurrence = validation.fraction(
                "cooccurrence", self.cooccurrence, zero=False, one=False
            )
        given = [ENGLISH] if self.stop_words is None else [*iterate("stop_words", self.stop_words)]
        if not all(isinstance(word, str) for word in given):
            raise InvalidType("stop_words must all be strings")
        self.stop_text = " ".join(given)

    def frequencies(self, total: int) -> tuple[int, float]:
        """Return the fewest and the most documents that a vocabulary word may occur in.

        The default upper limit is a larger share of a small collection, which has few subjects.
        """
        most = self.max_share * total if self.max_share else max(total / 10, min(total / 2, 1_000))
        return self.min_documents or min(max(total // 1_000, 3), 20), most

    def tables(self, total: int) -> int:
        """Return how many tables give words at `cooccurrence` a 50% chance of sharing a bucket.

        The default uses fewer tables for a small collection. All its words are rare, so more tables
        would only add chance collisions.
        """
        cooccurrence = self.cooccurrence or (0.02 if total >= 10_000 else 0.04)
        if cooccurrence**self.tuple_size * _MOST_TABLES < math.log(2):
            raise InvalidValue(
                Message(
                    Option("cooccurrence", cooccurrence),
                    " with ",
                    Option("tuple_size", self.tuple_size),
                    f" needs more than {_MOST_TABLES:,} tables; ",
                    "raise the first or lower the second",
                )
            )
        return max(int(math.log(0.5) / math.log1p(-(cooccurrence**self.tuple_size))), 1)
