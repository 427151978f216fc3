"""Text alignment: joining shared runs of a fixed length into few, long stretches."""

from dataclasses import dataclass


@dataclass(slots=True)
class Stretch:
    """A run of `words` equal words, starting at `here` in our text and at `there` in the other."""

    here: int
    there: int
    words: int

    @property
    def end(self) -> int:
        return self.here + self.words


def aligned(ours: dict[int, int], theirs: dict[int, int], length: int) -> list[Stretch]:
    """Join shared runs into stretches, in order, that cover all the runs in `ours`.

    `ours` and `theirs` map the position of each shared run in a text to the run's number. Pairing
    all equal runs would take quadratic time in a repetitive text. So each stretch is extended as
    far as possible, and the next starts from the first occurrence of its run in the other text.
    """
    first = {run: place for place, run in reversed(theirs.items())}
    stretches: list[Stretch] = []
    begun, following = 0, -1
    for place in sorted(ours):
        if place < following:
            continue
        shift, start, following = first[ours[place]] - place, place, place + 1
        while start > begun and ours.get(start - 1, -1) == theirs.get(start - 1 + shift):
            start -= 1
        while ours.get(following, -1) == theirs.get(following + shift):
            following += 1
        begun = place  # going back no further than this keeps the work linear
        _drop_the_covered(stretches, start)
        stretches.append(Stretch(start, start + shift, following - start + length - 1))
    return stretches


def _drop_the_covered(stretches: list[Stretch], start: int) -> None:
    """Remove the last stretches if a new stretch from `start` makes them redundant.

    The new stretch ends after all of them. A stretch is redundant if the new stretch covers it,
    either alone or together with the stretch before it.
    """
    while stretches and (
        start <= stretches[-1].here or (len(stretches) > 1 and start <= stretches[-2].end)
    ):
        stretches.pop()
