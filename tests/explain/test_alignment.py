import random

import pytest

from lshdb.explain import alignment


def patched(a, b, gaps):
    """`a` with each gap's part replaced by that of `b`."""
    result, at = [], 0
    for gap in gaps:
        assert at <= gap.a.start and a[gap.a] != b[gap.b]
        result += a[at : gap.a.start] + b[gap.b]
        at = gap.a.stop
    return result + a[at:]


@pytest.mark.parametrize("alphabet", [1, 2, 5, 1_000])
def test_the_gaps_turn_one_sequence_into_the_other(alphabet):
    rng = random.Random(alphabet)
    for _ in range(100):
        a = rng.choices(range(alphabet), k=rng.randrange(120))
        b = list(a)
        for _ in range(rng.randrange(8)):
            at = rng.randint(0, len(b))
            b[at : at + rng.randrange(6)] = rng.choices(range(alphabet), k=rng.randrange(6))
        assert patched(a, b, alignment.gaps(a, b)) == b


class Counted(list):
    read = 0

    def __getitem__(self, part):
        found = super().__getitem__(part)
        Counted.read += len(found)
        return found


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("alphabet", [1, 3, 10**9])
@pytest.mark.parametrize("changed", [0.01, 0.3, 1])
def test_ten_times_the_length_takes_about_ten_times_the_work(alphabet, changed):
    def work(length):
        rng, Counted.read = random.Random(0), 0
        a = [n % alphabet for n in range(length)]
        b = [f"new {n}" if rng.random() < changed else old for n, old in enumerate(a)]
        list(alignment.gaps(Counted(a), Counted(b)))
        return Counted.read

    assert work(3_000) < 25 * work(300)
