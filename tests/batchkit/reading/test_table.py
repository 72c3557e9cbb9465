"""Each way of saving a table gives the values of the clean one, or a message with the cause."""

import bz2
import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from batchkit.errors import InputError
from batchkit.reading import delimited
from batchkit.reading.ids import as_text
from batchkit.reading.schema import FileOptions, Role, Schema
from batchkit.reading.table import read_table
from batchkit.writing import write_table

SCHEMA = Schema(
    "lines",
    [
        Role("order_id", "id", ("orderid ordernumber",)),
        Role("sku", "id", ("sku",)),
        Role("time", "time", ("time",)),
        Role("price", "number", ("price",)),
    ],
    [("order_id", "sku")],
)
CLEAN = "order_id,sku,price\n1,007,1.5\n1,Café,1200\n2,NA,0.25\n"
EXPECTED = {"order_id": ["1", "1", "2"], "sku": ["007", "Café", "NA"], "price": [1.5, 1200, 0.25]}


@pytest.fixture
def read(tmp_path):
    def read(content=None, name="lines.csv", **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        columns = read_table(tmp_path / name, SCHEMA, FileOptions(**options)).columns
        return {
            role: (
                as_text(columns[role].combine_chunks()) if role in ("order_id", "sku") else columns[role]
            ).to_pylist()
            for role in columns.column_names
        }

    return read


def with_column(name, values, delimiter=","):
    rows = [("order_id", "sku", name), *(("1", "a", f'"{value}"') for value in values)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in ";\t|"},
    "sep line": "sep=^\r\n" + CLEAN.replace(",", "^"),
    "accent stored apart": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "title": "Order lines, March\nExported today,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "header case and spaces": CLEAN.replace("order_id,sku,price", " Order ID , SKU,PRICE "),
    "header with a line break": CLEAN.replace("order_id", '"Order\nID"'),
    "repeated header": CLEAN.replace("2,NA", "order_id,sku,price\n2,NA"),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",Café", ', "Café"'),
    "decimal commas": "order_id;sku;price\n1;007;1,5\n1;Café;1.200\n2;NA;0,25\n",
    "thousands and currency": CLEAN.replace("1200", '"$1,200.00"'),
    "surplus fields on every row": CLEAN.replace("5\n", "5,,\n").replace("0\n", "0,,\n"),
    "surplus fields on one row": CLEAN.replace("1200", "1200,,,"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(read, form):
    assert read(FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "skus"),
    [
        ("gb18030", ["苹果手机", "茶A", "洗衣液500ml"]),
        ("cp1252", ["Größe", "Müsli", "5 €", "Æblegrød"]),
        ("cp1252", ["Süße"]),
    ],
)
def test_legacy_encodings(read, encoding, skus):
    assert read(("order_id,sku\n" + "".join(f"1,{sku}\n" for sku in skus)).encode(encoding))["sku"] == skus


def test_an_unknown_encoding_asks_and_the_flag_settles_it(read):
    content = "order_id,sku\n1,Молоко\n2,Сыр\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1251")["sku"] == ["Молоко", "Сыр"]


def test_an_irregularity_after_the_first_batch_loses_and_repeats_nothing(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256)
    rows = [f"{n},s{n}" + ",," * (n == 150) + "\n" * (n % 7 == 0) for n in range(300)]
    assert read("order_id,sku\n" + "\n".join(rows) + "\n300,é\n")["order_id"] == [str(n) for n in range(301)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "3,nuts, salted,2\n", "line 5: 4 fields under 3"),
        (CLEAN + '3,"open,2\n4,b\n', "line 5: a quotation mark is not closed"),
        (CLEAN + "\n3,a,cheap\n", "line 6: 'cheap' in column 'price' is not a number"),
        (CLEAN + "3,a", "cut short"),
        (gzip.compress(CLEAN.encode())[:-12], "truncated"),
        ("Order ID,Order Number,sku\n1,1,a\n", "could each be order_id. Choose one with --order-id-col"),
        ('{"order_id": 1}\n{"order', "JSON is truncated"),
        ("order_id,sku\n1," + "x" * 1_100_000, "longer than the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary|encoding"),
        (with_column("price", ["1,200", "5"]), "--decimal comma or point"),
        (with_column("price", ["1,5", "2.25"]), "does not fit the decimal comma"),
        (with_column("time", ["01/02/2024", "03/02/2024"]), "--date-order dmy or mdy"),
        (with_column("time", ["13/02/2024", "14/02/2024", "02/13/2024"]), "line 4.*in dmy order"),
        (with_column("time", ["2024-02-30"]), "is no date"),
        (with_column("time", ["yesterday"]), "is not a date"),
        (with_column("time", ["45323"]), "--epoch-unit"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("values", "options", "first"),
    [
        (["2024-02-01T08:30:15.25"], {}, "2024-02-01 08:30:15.25"),
        (["2024/2/1 8:30"], {}, "2024-02-01 08:30"),
        (["01.02.2024 08:30", "13.02.2024 08:30"], {}, "2024-02-01 08:30"),
        (["2/1/2024 12:30 AM", "2/13/2024 8:30 PM"], {}, "2024-02-01 00:30"),
        (["02-01-24", "04-30-24"], {}, "2024-02-01"),
        (["01/02/24", "20/02/24"], {}, "2024-02-01"),
        (["24-02-01", "24-02-20"], {}, "2024-02-01"),
        (["01/02/2024"], {"date_order": "mdy"}, "2024-01-02"),
        (["01/01/2024"], {}, "2024-01-01"),
        (["Thu, 1 Feb 2024 20:30:00 +0100", "September 3, 2024", "05-Mar-24"], {}, "2024-02-01 20:30"),
        (["2024年2月1日"], {}, "2024-02-01"),
        (["20240201"], {}, "2024-02-01"),
        (["1706776200"], {}, "2024-02-01 08:30"),
        (["1706776200500"], {"timezone": "Asia/Shanghai"}, "2024-02-01 16:30:00.5"),
        (["1706776200000000000"], {}, "2024-02-01 08:30"),
        (["45323.25"], {"epoch_unit": "excel"}, "2024-02-01 06:00"),
        (["2024-07-01T12:00:00Z"], {"timezone": "America/New_York"}, "2024-07-01 08:00"),
    ],
)
def test_dates(read, values, options, first):
    assert read(with_column("time", values), **options)["time"][0] == pd.Timestamp(first)


def test_local_clock_time_survives_daylight_saving(read, tmp_path):
    written = ["2024-03-09 08:00:00 -0500", "2024-03-11 08:00:00 -0400"]
    expected = [datetime.datetime(2024, 3, day, 8) for day in (9, 11)]
    assert read(with_column("time", written))["time"] == expected
    frame = pd.DataFrame(
        {"order_id": 1, "sku": "a", "time": pd.to_datetime(written, utc=True).tz_convert("America/New_York")}
    )
    frame.to_parquet(tmp_path / "zoned.parquet")
    assert read(name="zoned.parquet")["time"] == expected
    assert (
        read_table(frame.assign(time=[pd.Timestamp(time) for time in written]), SCHEMA).columns["time"].to_pylist()
        == expected
    )


def test_the_whole_column_and_the_other_files_decide_the_date_order(read, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 256)
    assert read(with_column("time", ["01/02/2024"] * 100 + ["25/02/2024"]))["time"][0].month == 2
    (tmp_path / "early.csv").write_text(with_column("time", ["03/04/2024"]))
    assert read(name="*.csv")["time"][0].month == 4


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbooks(read, tmp_path):
    times = [datetime.datetime(2024, 2, 1), datetime.datetime(2024, 2, 1, 8, 30)]
    rows = [["March"], [], ["Order ID", "SKU", "Time"], [1, 123.0, times[0]], [], [2, "007", times[1]]]
    workbook(tmp_path / "one.xlsx", Notes=[["Read me"]], Lines=rows)
    assert read(name="one.xlsx") == {"order_id": ["1", "2"], "sku": ["123", "007"], "time": times}
    workbook(tmp_path / "two.xlsx", March=rows, April=rows[:4])
    assert read(name="two.xlsx")["sku"] == ["123", "007", "123"]
    workbook(tmp_path / "two.xlsx", March=rows, April=[["Order ID", "SKU"], [1, 123.0]])
    with pytest.raises(InputError, match=r"'March', 'April' could each be the table. Choose with --sheet"):
        read(name="two.xlsx")
    assert read(name="two.xlsx", sheet="april")["sku"] == ["123"]


def test_integers_floats_and_text_are_one_id_across_files(read, tmp_path):
    kinds = {
        "int": [123, 1234567890123456789],
        "float": [123.0, None],
        "text": [" 123", "1E5"],
        "coded": pa.array(["123", "123"]).dictionary_encode(),
    }
    for kind, skus in kinds.items():
        (tmp_path / f"all/order_id={kind}").mkdir(parents=True)
        pq.write_table(pa.table({"sku": skus}), tmp_path / f"all/order_id={kind}/part-0.parquet")
    (tmp_path / "all/_SUCCESS").touch()
    found = read(name="all")
    assert found["sku"] == ["123", "123", "123", None, "123", "1234567890123456789", "123", "1E5"]
    assert found["order_id"][::2] == sorted(kinds)
    pq.write_table(pa.table({"order_id": [1], "sku": [1.2345678901234567e18]}), tmp_path / "rounded.parquet")
    with pytest.raises(InputError, match="lost digits"):
        read(name="rounded.parquet")


def test_row_filters(read, caplog):
    content = "order_id,sku,Status\n1,a,Shipped\n2,b, cancelled\n3,c,\n4,d,Pending\n"
    assert read(content, drop=["status=Cancelled"])["sku"] == ["a", "c", "d"]
    assert read(content, keep=["Status=shipped", "Status="])["sku"] == ["a", "c"]
    assert len(read(content, drop=["Status=Canceled"])["sku"]) == 4 and "matches no row" in caplog.text
    with pytest.raises(InputError, match="no column is named 'State'"):
        read(content, drop=["State=x"])


def test_would_be_formulas_stay_text_and_read_back_the_same(read, tmp_path):
    skus = ["=1+1", "+A", "-5", "@x", "'=kept", "'plain", 'a,"b"', "two\nlines", "007"]
    write_table(pd.DataFrame({"order_id": 1, "sku": skus, "price": -1.5}), tmp_path / "out.csv")
    assert not pd.read_csv(tmp_path / "out.csv", dtype=str).sku.str.match("[=+@-]").any()
    assert read(name="out.csv") == {"order_id": ["1"] * 9, "sku": skus, "price": [-1.5] * 9}


PIECES = [
    *(bytes([byte]) for byte in b',;\t|"\r\n\0 /.-:+09e\xff\xe9\x81'),
    b"\xef\xbb\xbf",
    b"sep=",
    b"9" * 25,
    b"13/13",
    b"pm",
    b"1e999",
    b"Feb",
    "٣".encode(),
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_fuzzed_files_are_read_or_refused(read, tmp_path, seed):
    rng = np.random.default_rng(seed)
    dated = [["13/02/2024 8:30 pm", "1 Feb 24"], ["1706776200", ""], ["2024-02-01T08:30:00+01:00"], ["20240201"]][seed]
    workbook(tmp_path / "seed.xlsx", Lines=[["order_id", "sku"], [1, "a"]])
    pd.DataFrame(EXPECTED).to_parquet(tmp_path / "seed.parquet")
    seeds = [
        form if isinstance(form, bytes) else form.encode()
        for form in [*FORMS.values(), *[with_column("time", dated)] * 20]
    ]
    seeds += [(tmp_path / name).read_bytes() for name in ("seed.xlsx", "seed.parquet")] * 3
    outcomes = set()
    for _ in range(400):
        content = bytearray(seeds[rng.integers(len(seeds))])
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(content) + 1)
            content[at : at + rng.integers(3)] = PIECES[rng.integers(len(PIECES))] * rng.integers(2)
        try:
            outcomes.add(bool(read(bytes(content), **[{}, {"timezone": "Europe/Paris"}][rng.integers(2)])))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
