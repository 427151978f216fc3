"""What a file's name says about it: data, a document, a note on data, or a system file."""

import re

from lshdb.formats.writers.atomic import SUFFIXES, plain_suffix

DATA_SUFFIXES = {*SUFFIXES, ".zip", ".tar", ".tgz", ".txz", ".tbz2", ".tzst"}
DOCUMENT_SUFFIXES = {".txt", ".text", ".md", ".markdown", ".rst", ".tex", ".pdf", ".docx"}
DOCUMENT_SUFFIXES |= {".html", ".htm", ".xhtml", ".eml", ".mbox"}

_SYSTEM_FILE = re.compile(
    r"desktop\.ini|(eh)?thumbs(_vista)?\.db|.*[:\uf03a]zone\.identifier"  # Windows
    r"|icon[\r\uf00d]|\._.*"  # macOS
    r"|~\$.*|~wrl\d+\.tmp|\.#.*"  # the lock files of Office and Emacs
    r"|.*_\$folder\$"  # Hadoop's stand-in for a folder on S3
    r"|dovecot(-uid(list|validity)|-keywords|(\.list)?\.index|\.mailbox\.log)(\..*)?",
    re.IGNORECASE,
)
_SYSTEM_FOLDER = re.compile(
    r"__macosx|\$recycle\.bin|system volume information|lost\+found|@eadir"
    r"|\.(trash(es|-\d+)|spotlight-v100|fseventsd|temporaryitems|documentrevisions-v100)"
    r"|\.(git|hg|svn|dvc|venv|tox|idea|vscode|obsidian|notmuch|ipynb_checkpoints|(\w+_)?cache)",
    re.IGNORECASE,
)
# What Hadoop, Spark, Databricks and Dask write to describe a job or its output.
JOB_MARKER = re.compile(r"_(SUCCESS|(common_)?metadata|(started|committed)_\w+)")
_SHARD = re.compile(r"part-([mr]-)?\d{5}.*|\d{6}_\d+(_copy_\d+)?(\.\w+)?")
_NUMBERED_PART = re.compile(r"part[-.]\d+\..*")
_DATASET_NOTE = re.compile(r"dataset_(infos?|dict)\.json")
_NOTE = re.compile(
    r"readme.*|(licen[cs]e|copying)(\.\w+)?|notice|citation\.cff|_[^.]*"
    r"|(md5|sha\d*|check)sums?(\.txt)?|.*\.(crc|lock|md5|sha\d+)"
)


def is_system(name: str, is_folder: bool) -> bool:
    """Return whether an operating system or a tool keeps this entry for its own use."""
    return bool((_SYSTEM_FOLDER if is_folder else _SYSTEM_FILE).fullmatch(name))


def is_note(name: str) -> bool:
    """Return whether a file of this name only describes the data files around it."""
    name = name.lower()
    return bool(
        _DATASET_NOTE.fullmatch(name)
        or (_NOTE.fullmatch(name) and plain_suffix(name) not in SUFFIXES)
    )


def is_shard(name: str) -> bool:
    """Return whether a file is named like Parquet or Arrow, or like a Spark, Hive or Dask part."""
    format = SUFFIXES.get(plain_suffix(name))
    if format in ("parquet", "arrow") or (format and _NUMBERED_PART.fullmatch(name)):
        return True
    return bool(_SHARD.fullmatch(name)) and plain_suffix(name) not in DOCUMENT_SUFFIXES


def has_known_suffix(name: str) -> bool:
    suffix = plain_suffix(name)
    return suffix in DATA_SUFFIXES or suffix in DOCUMENT_SUFFIXES
