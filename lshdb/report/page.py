"""Rendering the HTML templates, which escape everything that they are given."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from lshdb.errors import InvalidValue
from lshdb.formats.writers.atomic import refuse_clashes, whole_file
from lshdb.formats.writers.escaping import inert
from lshdb.index.store_handle import Handle
from lshdb.model.settings import Settings
from lshdb.report import charts, diff
from lshdb.report.findings import MOST_PAIRS, Findings
from lshdb.report.passages import Flagged, Sourced
from lshdb.results import Key, Progress
from lshdb.util import lazy
from lshdb.util.shell import path_argument

_SCRIPTS = ("slider.js", "review.js")


def _key(key: Key) -> str:
    text = str(key)
    return inert(text if len(text) <= 100 else f"{text[:60]}…{text[-39:]}")


def _filled(template: str, handle: Handle, **values: Any) -> str:
    with lazy.importing:
        import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lshdb.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"key": _key, "n": "{:,}".format, "score": "{:.4g}".format}
    environment.filters |= {"stop": _stop, "exact": _exact, "alone": diff.alone}
    name = handle.database.path.name if handle.database.path else ":memory:"
    return environment.get_template(template).render(name=name, **values)


def write_report(
    handle: Handle, name: str, limit: int, typed: str, progress: Progress | None
) -> None:
    """Write the page about a whole store to the file `name`. See `render` for `typed`."""
    refuse_clashes([name], [], handle.database.path)
    with whole_file(name) as page:
        page.write(render(Findings(handle, limit), typed, progress).encode())


def render(found: Findings, typed: str, progress: Progress | None = None) -> str:
    """Return the report as HTML. `typed` is the store's path as the page's commands spell it."""
    found.gather(progress)
    settings, stops = found.handle.index().settings, found.matches.scale.stops
    script = "\n".join(Path(__file__).with_name(name).read_text("utf-8") for name in _SCRIPTS)
    has_a_file = typed != ":memory:"
    return _filled(
        "page.html",
        found.handle,
        found=found,
        stats=found.stats,
        scope=settings.scope,
        keep_dropped=settings.keep_dropped,
        store_argument=path_argument(typed),
        undo=found.review.undo if has_a_file else lambda key, original: None,
        stops=stops,
        commands=[_command(settings, typed, stop) for stop in stops],
        is_distance=settings.space.is_distance,
        most_pairs=MOST_PAIRS,
        curve=None if settings.space.exact else charts.curve(settings, stops[0]),
        heights=charts.heights(found.matches.counts),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _command(settings: Settings, path: str, threshold: float) -> str:
    try:
        settings.space.check_threshold(threshold)
    except InvalidValue as error:
        return str(error)
    if not settings.keep_content or path == ":memory:":
        return f"make the store anew with --threshold {_stop(threshold)}"
    return inert(f"lshdb retune {path_argument(path)} --threshold {_stop(threshold)}")


def _exact(score: float) -> str:
    """Format a score with enough digits to tell it from a round threshold that it misses."""
    texts = (f"{score:#.{digits}g}" for digits in range(4, 12))
    unround = (text for text in texts if not text.partition("e")[0].endswith("0"))
    return f"{float(next(unround, score)):.12g}"


def _stop(threshold: float) -> str:
    return f"{threshold:.12g}"


def render_passages(found: Sourced | Flagged) -> str:
    space = found.handle.index().space
    return _filled("passages.html", found.handle, space=space, length=found.length, found=found)
