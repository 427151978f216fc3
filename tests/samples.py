"""Small files of many kinds, made in memory."""

import io
import json
import sys
import tarfile
import zipfile
from pathlib import Path

import pyarrow
import pyarrow.feather
import pyarrow.parquet
from support import text

import lshdb

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

# The third is a copy of the first.
SIX = [{"id": f"a{n}", "text": text(seed, 12)} for n, seed in enumerate([0, 1, 0, 3, 4, 5])]
FIVE = SIX[:2] + SIX[3:]


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(as_bytes(content))
    return name


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def stored(path="s.db"):
    with lshdb.open(path, readonly=True) as store:
        return {document.key: document.content for document in store.documents()}


def by_id(records):
    return {record["id"]: record["text"] for record in records}


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def csv_of(records, names=("id", "text")):
    rows = [names, *([str(record[name] or "") for name in names] for record in records)]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def _written(write, rows, **how):
    out = io.BytesIO()
    write(pyarrow.Table.from_pylist(rows) if isinstance(rows, list) else rows, out, **how)
    return out.getvalue()


def parquet(rows, **how):
    return _written(pyarrow.parquet.write_table, rows, **how)


def feather(rows, **how):
    return _written(pyarrow.feather.write_feather, rows, **how)


def arrow_stream(rows):
    def write(table, out):
        with pyarrow.ipc.new_stream(out, table.schema) as writer:
            writer.write_table(table, max_chunksize=2)

    return _written(write, rows)


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def tarred(files, compression=""):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode=f"w:{compression}") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(as_bytes(content))
            archive.addfile(info, io.BytesIO(as_bytes(content)))
    return out.getvalue()


def docx(body):
    space = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
    xml = f'<w:document xmlns:w="{space}"><w:body>{body}</w:body></w:document>'
    return zipped({"[Content_Types].xml": "<Types/>", "word/document.xml": xml})


def pdf(words):
    drawing = f"BT /F1 9 Tf 9 99 Td ({words}) Tj ET" if words else "0 0 9 9 re f"
    font = "/Font<</F1<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 200]/Contents 4 0 R/Resources<<{font}>>>>",
        f"<</Length {len(drawing)}>>stream\n{drawing}\nendstream",
    ]
    body, places = "%PDF-1.4\n", ""
    for number, content in enumerate(objects, start=1):
        places += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    end = f"trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n"
    return f"{body}xref\n0 5\n0000000000 65535 f \n{places}{end}".encode()
