"""The words of texts as the store's space reads them, as strings that a topic can show."""

from collections.abc import Iterator, Sequence

from lshdb.spaces import Text
from lshdb.spaces.textproc.digest_lines import blanked
from lshdb.spaces.textproc.normalize import normalise
from lshdb.spaces.textproc.offsets import in_chunks
from lshdb.spaces.textproc.tokenize import located_words, split_words


def of_documents(space: Text, texts: Sequence[str]) -> Iterator[list[str]]:
    """Yield the words of each text, without the passages that the space ignores."""
    for chunk in in_chunks(texts):
        normalised = space.as_meant(map(blanked, texts[chunk]))
        if space.ignore:
            normalised = space.ignored_words.cut_from(normalised)
        yield from (_split(space, text) for text in normalised)


def of_stop_words(space: Text, text: str) -> set[str]:
    """Return the stop words in `text`, normalised as documents are but with nothing ignored."""
    return set(_split(space, space.as_meant([text])[0]))


def _split(space: Text, normalised: str) -> list[str]:
    if not space.casefold:  # capitalising a word does not change its subject
        normalised = normalise(normalised, True, space.scheme)
    if not space.symbols:
        return split_words(normalised)
    _, starts, ends, _ = located_words([normalised], space.word_split)
    places = zip(starts.tolist(), ends.tolist(), strict=True)
    return [normalised[start - 1 : end - 1] for start, end in places]  # places count from 1
