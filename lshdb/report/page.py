"""Filling in the templates, which escape everything that they are given."""

from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats.escapes import inert
from lshdb.report import charts
from lshdb.report.findings import MOST_PAIRS, Dropped, Findings
from lshdb.report.passages import Flagged, Sourced
from lshdb.results import Key, Progress
from lshdb.store import Store, handle_of


def _key(key: Key) -> str:
    text = str(key)
    return inert(text if len(text) <= 100 else f"{text[:60]}…{text[-39:]}")


def _filled(template: str, store: Store, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lshdb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"key": _key, "n": "{:,}".format, "score": "{:.3g}".format}
    name = store.path.name if store.path else ":memory:"
    return environment.get_template(template).render(name=name, **values)


def render(store: Store, run: Dropped | None = None, progress: Progress | None = None) -> str:
    settings = handle_of(store).index().settings
    threshold, space = settings.threshold, settings.space
    if threshold is None:
        raise InvalidValue("a report needs a store with a threshold; set one with retune")
    found = Findings(store, run, progress)
    return _filled(
        "page.html",
        store,
        found=found,
        stats=found.stats,
        is_distance=space.is_distance,
        most_pairs=MOST_PAIRS,
        curve=None if space.exact else charts.curve(settings, threshold),
        pair_scores=charts.histogram(found.pairs.tally, threshold, space.best),
        dropped_scores=charts.histogram(found.dropped.tally, threshold, space.best),
    )


def render_passages(store: Store, found: Sourced | Flagged) -> str:
    return _filled("passages.html", store, space=store.space, length=found.length, found=found)
