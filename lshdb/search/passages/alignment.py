"""Text alignment: joining shared runs of a fixed length into few, long stretches."""

from dataclasses import dataclass


@dataclass(slots=True)
class Stretch:
    """So many equal words, from a place in each of two texts."""

    here: int
    there: int
    words: int

    @property
    def end(self) -> int:
        return self.here + self.words


def aligned(ours: dict[int, int], theirs: dict[int, int], length: int) -> list[Stretch]:
    """Each side's shared runs, by place -> stretches that cover all of ours, in order.

    Every pair of equal runs would be quadratic in a repetitive text. So a stretch goes on for as
    long as it can, and the next begins where the other text first has that run.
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
    """Those that add nothing between the one before and a new one, which ends after them all."""
    while stretches and (
        start <= stretches[-1].here or (len(stretches) > 1 and start <= stretches[-2].end)
    ):
        stretches.pop()
