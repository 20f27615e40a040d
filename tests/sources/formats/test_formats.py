import gzip
import io
import sys
import tempfile
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from nowflow.schemas.errors import InputError

FORMATS = ["csv", "tsv", "parquet", "xlsx", "dbf", "dbc", "rds", "rda"]
PACKED = ["csv.gz", "tsv.xz", "csv.bz2", "csv.zip", "dbf.zip", "dbc.zip", "xlsx.zip", "parquet.gz", "csv.gz.zip"]


@pytest.mark.parametrize("suffix", [*FORMATS, "ods", *PACKED])
def test_every_format_gives_the_same_triangle(line_list, saved_as, write, read, triangle, suffix):
    extract = read(write(saved_as(line_list, suffix), f"cases.{suffix}"))
    assert triangle(extract.counts) == triangle(line_list)
    assert (extract.rows_read, extract.excluded) == (300, {})


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "dbf", "dbc", "rds", "csv.gz"])
def test_the_content_tells_the_format_whatever_the_name(line_list, saved_as, write, read, triangle, suffix):
    assert triangle(read(write(saved_as(line_list, suffix), "cases.csv")).counts) == triangle(line_list)


@pytest.mark.parametrize("suffix", [*FORMATS, "csv.gz", "tsv.xz", "csv.bz2", "csv.zip"])
def test_a_file_that_was_cut_short_is_refused(line_list, saved_as, write, read, suffix):
    content = saved_as(line_list, suffix)
    cut = content.index(b"\n", len(content) // 2) + 4 if suffix in ("csv", "tsv") else len(content) * 3 // 4
    with pytest.raises(InputError, match=rf"cases\.{suffix}.*cut short"):
        read(write(content[:cut], f"cases.{suffix}"))


@pytest.mark.parametrize("suffix", [*FORMATS, "csv.gz", "csv.zip"])
def test_damaged_files_are_read_or_refused_and_never_crash(line_list, saved_as, write, read, suffix):
    sound = saved_as(line_list[:30], suffix)
    sound = gzip.decompress(sound) if suffix.startswith("rd") else sound

    @settings(max_examples=12, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.tuples(st.integers(0, len(sound) - 1), st.binary(max_size=3)), min_size=1, max_size=3))
    def check(slips):
        content = bytearray(sound)
        for position, letters in slips:
            content[position : position + 1] = letters
        try:
            extract = read(write(bytes(content), f"cases.{suffix}"))
        except InputError as error:
            assert f"cases.{suffix}" in str(error)
        else:
            assert extract.rows_read == extract.rows_used + sum(extract.excluded.values())

    check()


@pytest.mark.parametrize("zone", ["UTC", "America/Sao_Paulo", "Asia/Tokyo"])
@pytest.mark.parametrize("hour", [0, 23])
def test_a_timestamp_keeps_the_day_of_its_own_zone(line_list, write, read, triangle, zone, hour):
    stamped = (line_list["report_date"] + pd.Timedelta(hours=hour)).dt.tz_localize(zone)
    table = line_list.assign(report_date=stamped, region=line_list["region"].astype("category"))
    assert triangle(read(write(table.to_parquet(), "cases.parquet")).counts) == triangle(line_list)


def test_parquet_text_in_a_code_page(line_list, write, read, triangle):
    regions = pa.array(line_list["region"].str.encode("cp1252"), pa.binary()).view(pa.string())
    parquet.write_table(pa.table(line_list).set_column(0, "region", regions), buffer := io.BytesIO())
    assert triangle(read(write(buffer.getvalue(), "cases.parquet")).counts) == triangle(line_list)


@pytest.mark.parametrize(("lines", "cause"), [([2, 65_535, 65_536], "cut it short"), ([2, 1_000_000], "stray cell")])
def test_a_sheet_that_overflowed_or_sprawls_is_refused(tmp_path, read, lines, cause):
    with xlsxwriter.Workbook(tmp_path / "cases.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["onset_date", "report_date"])
        for line in lines:
            sheet.write_row(line - 1, 16_000 * (line == 1_000_000), ["2021-01-04", "2021-01-05"])
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "cases.xlsx")


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=3, startcol=1)
            writer.sheets[name].write(0, 0, "Weekly export")
    return buffer.getvalue()


def test_the_sheet_with_the_cases_is_found_below_its_title(line_list, write, read, triangle):
    cases = line_list.assign(report_date=line_list["report_date"].mask(line_list.index == 0))
    extract = read(write(workbook(notes=pd.DataFrame({"about": ["text"]}), cases=cases), "cases.xlsx"))
    assert triangle(extract.counts) == triangle(line_list[1:])
    assert extract.faults["line"].tolist() == [5]


def test_several_sheets_of_cases_must_be_chosen(line_list, write, read):
    file = write(workbook(north=line_list[:100], south=line_list[100:]), "cases.xlsx")
    with pytest.raises(InputError, match=r"north, south.*--sheet"):
        read(file)
    assert read(file, sheet="South").rows_used == 200
    assert read(file, sheet=["north", "south"]).rows_used == 300


def test_deleted_dbase_records_are_no_rows(line_list, saved_as, write, read, triangle):
    content = bytearray(saved_as(line_list, "dbf"))
    content[content.index(b"\r", 32 * 4) + 1] = ord("*")
    assert triangle(read(write(bytes(content), "cases.dbf")).counts) == triangle(line_list[1:])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"onset_date,report_date\n", "no rows below the header"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"%PDF-1.7", "not in a format"),
        (b"7z\xbc\xaf\x27\x1c" + bytes(40), "not in a format"),
    ],
)
def test_what_is_no_table_is_named(write, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(write(content))


def test_a_missing_extra_is_named(line_list, saved_as, write, read, monkeypatch):
    file = write(saved_as(line_list, "rds"), "cases.rds")
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match="pip install rdata"):
        read(file)


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.xz", "csv.zip", "dbc", "xlsx"])
def test_the_unpacked_size_is_limited(line_list, saved_as, write, read, suffix):
    with pytest.raises(InputError, match="--max-unpacked-gb"):
        read(write(saved_as(line_list, suffix), f"cases.{suffix}"), max_unpacked_gb=5e-6)


def test_the_size_of_a_file_is_limited(line_list, write, read):
    with pytest.raises(InputError, match="--max-file-gb"):
        read(write(line_list), max_file_gb=5e-6)


def test_an_archive_cannot_write_outside_the_scratch_folder(line_list, saved_as, read, tmp_path, monkeypatch):
    (scratch := tmp_path / "deep" / "temp").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with zipfile.ZipFile(tmp_path / "cases.zip", "w") as archive:
        archive.writestr("../../escaped.dbf", saved_as(line_list, "dbf"))
    assert read(tmp_path / "cases.zip").rows_used == 300
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["cases.zip"]


@pytest.mark.parametrize("separator", [",", ";"])
def test_every_line_in_quotes(write, read, line_list, triangle, separator):
    lines = line_list.to_csv(index=False, sep=separator, quoting=1).splitlines()
    text = "".join('"' + line.replace('"', '""') + '"\r\n' for line in lines)
    assert triangle(read(write(text)).counts) == triangle(line_list)


@pytest.mark.parametrize("suffix", ["dbf", "dbc"])
def test_a_dbase_header_that_ends_in_zero(write, read, saved_as, line_list, triangle, suffix):
    content = bytearray(saved_as(line_list, suffix))
    content[32 + 32 * len(line_list.columns)] = 0
    assert triangle(read(write(bytes(content), f"cases.{suffix}")).counts) == triangle(line_list)


def test_an_older_rs_text_in_latin_1(write, read, saved_as, line_list):
    content = gzip.decompress(saved_as(line_list.assign(region=["Sao Joao", "Vila"] * 150), "rds"))
    marked_ascii, unmarked = b"\0\4\0\x09\0\0\0\x08Sao Joao", b"\0\0\0\x09\0\0\0\x08S\xe3o Jo\xe3o"
    extract = read(write(content.replace(marked_ascii, unmarked), "cases.rds"))
    assert set(extract.counts["region"]) == {"São João", "Vila"}
