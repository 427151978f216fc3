"""Filling in the template, which escapes everything that it is given."""

from lshdb.errors import InvalidValue
from lshdb.formats.escapes import inert
from lshdb.report import charts
from lshdb.report.findings import MOST_PAIRS, Dropped, Findings
from lshdb.results import Key, Progress
from lshdb.store import Store, handle_of


def _key(key: Key) -> str:
    text = str(key)
    return inert(text if len(text) <= 100 else f"{text[:60]}…{text[-39:]}")


def render(store: Store, run: Dropped | None = None, progress: Progress | None = None) -> str:
    import jinja2

    settings = handle_of(store).index().settings
    threshold, space = settings.threshold, settings.space
    if threshold is None:
        raise InvalidValue("a report needs a store with a threshold; set one with retune")
    found = Findings(store, run, progress)
    stats = found.stats
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lshdb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"key": _key, "n": "{:,}".format, "score": "{:.3g}".format}
    return environment.get_template("page.html").render(
        name=store.path.name if store.path else ":memory:",
        found=found,
        stats=stats,
        is_distance=space.is_distance,
        most_pairs=MOST_PAIRS,
        curve=None if space.exact else charts.curve(settings, threshold),
        pair_scores=charts.histogram(found.pairs.tally, threshold, space.best),
        dropped_scores=charts.histogram(found.dropped.tally, threshold, space.best),
    )
