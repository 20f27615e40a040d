import bz2
import gzip
import io
import lzma
import struct
import threading
import zipfile
from contextlib import suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from nowflow.schemas.settings import Settings
from nowflow.storage import read_source

TOWNS = ["São João", "Açaí d'Oeste", "Vila Única", "Pôrto", "Três Rios"]


@pytest.fixture(scope="session")
def line_list():
    """300 sound cases across the end of a year. Copy it before changing it."""
    generator = np.random.default_rng(0)
    onset = pd.Timestamp("2020-11-15") + pd.to_timedelta(generator.integers(0, 100, 300), "D")
    report = onset + pd.to_timedelta(generator.geometric(0.12, 300) - 1, "D")
    report = report.where(report < "2021-03-15", "2021-03-15")  # or it would look like a closed year's file
    return pd.DataFrame({"region": generator.choice(TOWNS, 300), "onset_date": onset, "report_date": report})


@pytest.fixture(scope="session")
def triangle():
    """Counts by region, onset and report, from a line list or from an extract's table."""

    def cells(table):
        sums = table.assign(count=table.get("count", 1)).groupby(["region", "onset_date", "report_date"])["count"].sum()
        return {(region, onset.date(), report.date()): count for (region, onset, report), count in sums.items()}

    return cells


@pytest.fixture(scope="session")
def read():
    def extract(*files, as_of=None, **settings):
        return read_source(Settings(files=list(map(str, files)), **settings)).extract(as_of)

    return extract


@pytest.fixture(scope="session")
def said():
    """The values of an extract's notices, by code, apart from the reminder to fetch Brazil's regions."""
    return lambda extract: {one.code: one.values for one in extract.notices if one.code != "no_kept_regions"}


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or a data frame, and give its path."""

    def save(content, name="cases.csv"):
        text = content.to_csv(index=False, lineterminator="\n") if isinstance(content, pd.DataFrame) else content
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return save


@pytest.fixture(scope="session")
def saved_as():
    """The bytes of a data frame in the format that a suffix names."""

    def content(table, suffix):
        inner, _, outer = suffix.rpartition(".")
        return _PACKERS[outer](content(table, inner), inner) if inner else _WRITERS[outer](table)

    return content


class _Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.paths.append(self.path)
        answers = self.server.answers
        if (answer := answers.pop(0) if len(answers) > 1 else answers[0]) is None:
            self.rfile.read()
        else:
            with suppress(ConnectionError):
                self.wfile.writelines([answer] if isinstance(answer, bytes) else answer())


@pytest.fixture
def server():
    """A local server that gives its `answers` in turn, byte for byte, and repeats the last. None stays silent.

    A function gives the parts of an answer.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Scripted) as server:
        server.url, server.paths = f"http://127.0.0.1:{server.server_port}", []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def _buffered(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def _zipped(content, suffix):
    def save(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"export/cases.{suffix}", content)
            archive.writestr("README.txt", "About this export")
            archive.writestr("__MACOSX/export/._cases.csv", b"\0\5")

    return _buffered(save)


def _ods(table):
    def cell(value):
        if isinstance(value, pd.Timestamp):
            return f'<table:table-cell office:value-type="date" office:date-value="{value.date()}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    def save(buffer):
        rows = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in [table, *table.to_numpy()])
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="cases">{"".join(rows)}</table:table>')

    return _buffered(save)


def _dbf(table):
    kinds = ["D" if table[name].dtype.kind == "M" else "C" for name in table]
    texts = [
        table[name].dt.strftime("%Y%m%d") if kind == "D" else table[name].astype("str")
        for name, kind in zip(table, kinds, strict=True)
    ]
    widths = [8 if kind == "D" else 20 for kind in kinds]
    header = struct.pack("<4BIHH20x", 3, 121, 1, 1, len(table), 33 + 32 * len(kinds), 1 + sum(widths))
    for name, kind, width in zip(table, kinds, widths, strict=True):
        header += struct.pack("<11sc4xB15x", name.encode(), kind.encode(), width)
    rows = zip(*(column.fillna("").str.ljust(width) for column, width in zip(texts, widths, strict=True)), strict=True)
    return header + b"\r" + "".join(" " + "".join(row) for row in rows).encode("cp850") + b"\x1a"


def _dbc(table):
    """The dBase header, a checksum, and the records in PKWARE's format, here as literal bytes only."""
    dbf = _dbf(table)
    (header,) = struct.unpack_from("<H", dbf, 8)
    literals = np.unpackbits(np.frombuffer(dbf[header:], np.uint8)[:, None], axis=1, bitorder="little")
    end_code = [1, *[0] * 7, *[1] * 8]
    bits = np.append(np.pad(literals, [(0, 0), (1, 0)]).ravel(), end_code)
    return dbf[:header] + bytes(4) + b"\0\4" + np.packbits(bits, bitorder="little").tobytes()


def _r(table, file_type):
    """R keeps dates as numbers of days with the class Date."""
    rdata = pytest.importorskip("rdata")
    dates = [name for name in table if table[name].dtype.kind == "M"]
    columns = table.astype(dict.fromkeys(table.columns.drop(dates), "string[python]")).assign(
        **{name: (table[name] - pd.Timestamp(date(1970, 1, 1))).dt.days.astype(float) for name in dates}
    )
    columns.columns = columns.columns.astype(object)
    content = rdata.conversion.convert_python_to_r_data(
        {"cases": columns} if file_type == "rda" else columns, file_type=file_type
    )
    frame = content.object.value[0] if file_type == "rda" else content.object
    for name in dates:
        column = frame.value[table.columns.get_loc(name)]
        column.attributes = rdata.conversion.to_r.ConverterFromPythonToR().convert_to_r_attributes({"class": "Date"})
        column.info.object = column.info.attributes = True
    return gzip.compress(rdata.unparser.unparse_data(content, file_type=file_type))


_WRITERS = {
    "csv": lambda table: table.to_csv(index=False, lineterminator="\n").encode(),
    "tsv": lambda table: table.to_csv(index=False, lineterminator="\n", sep="\t").encode(),
    "parquet": lambda table: table.to_parquet(),
    "xlsx": lambda table: _buffered(lambda buffer: table.to_excel(buffer, index=False, engine="xlsxwriter")),
    "ods": _ods,
    "dbf": _dbf,
    "dbc": _dbc,
    "rds": lambda table: _r(table, "rds"),
    "rda": lambda table: _r(table, "rda"),
}
_PACKERS = {
    "gz": lambda content, _: gzip.compress(content, mtime=0),
    "xz": lambda content, _: lzma.compress(content, preset=0),
    "bz2": lambda content, _: bz2.compress(content),
    "zip": _zipped,
}
