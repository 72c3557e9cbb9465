"""Each kind of order file gives its right figures, or a message whose remedy does. The files are invented."""

import datetime
import json
import lzma
import random
import re
import shlex
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import jdplace
import rideshare
from batchkit.reading.content import damaged

FILES = Path(__file__).with_name("files")
BASKETS = [list(skus) for skus in ("a", "ab", "c", "bcd", "a", "de", "ab", "e", "ac", "b", "f", "abf")]
FIGURES = (12, 6, 7)
LINES = [
    {"order_id": 700 + n, "sku": sku, "order_date": f"2025-03-{n + 14}"}
    for n, skus in enumerate(BASKETS)
    for sku in skus
]
FRAME = pd.DataFrame(LINES)
ORDERS = FRAME.drop_duplicates("order_id").drop(columns="sku").reset_index(drop=True)
POSITION = FRAME.groupby("order_id").cumcount()


def figures(result):
    return tuple(result.summary[key] for key in ("orders", "skus", "orders_fulfilled"))


@pytest.fixture
def place(run):
    return lambda *args: run("jdplace", "place", *args, "--capacity", 3, "--no-estimate")


def book(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, table in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in table if isinstance(table, list) else [list(table), *table.to_numpy().tolist()]:
            sheet.append(row)
    workbook.save(path)
    return path


def saved(frame, suffix, stem="o"):
    path = f"{stem}.{suffix}"
    if suffix == "xlsx":
        return book(path, one=frame.astype(object).where(frame.notna(), None))
    if suffix == "jsonl":
        frame.to_json(path, orient="records", lines=True)
    else:
        getattr(frame.reset_index(drop=True), f"to_{suffix}")(path, **({"index": False} if suffix == "csv" else {}))
    return path


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("archive", "", (12, 7, 8)),
        ("basket", "--layout baskets", (12, 6, 7)),
        ("blank-sku", "--sku-col Item", (12, 6, 7)),
        ("continuation", "", (12, 7, 6)),
        ("date-time", "--cycle 7d", (12, 7, 6)),
        ("footer", "--strict", (12, 7, 5)),
        ("headerless", "--no-header", (12, 7, 4)),
        ("json", "", (12, 7, 5)),
        ("line-number", "", (12, 6, 8)),
        ("names", "", (12, 7, 8)),
        ("null-word", "", (12, 6, 7)),
        ("packed", "--sku-separator ,", (12, 6, 8)),
        ("reused-id", "", (12, 7, 7)),
        ("second-header", "", (12, 6, 7)),
        ("sheets", "", (12, 6, 6)),
        ("sheets", "--sheet Early --sheet 2", (12, 6, 6)),
        ("stray-quote", "", (12, 7, 5)),
        ("total-rows", "", (12, 7, 7)),
        ("two-tables", "--cycle 7d", (12, 7, 5)),
        ("wide", "", (12, 7, 7)),
        ("zone-name", "--cycle 7d", (12, 6, 8)),
    ],
)
def test_exports(place, name, flags, expected):
    assert figures(place(*FILES.glob(f"{name}-a.*"), *flags.split())) == expected


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("blank-sku", "--sku-col"),
        ("packed", "--sku-separator ','"),
        ("respelt", "--merge-numbers"),
        ("scientific", "rounded"),
        ("headerless", "--no-header"),
        ("basket", "--layout baskets"),
    ],
)
def test_doubts_name_their_remedy_and_strict_writes_nothing(place, name, phrase):
    result = place(*FILES.glob(f"{name}-a.*"), "--strict")
    result.refused(phrase)
    assert not result.out.exists()


WIDE = pd.DataFrame([{f"SKU {n + 1}": sku for n, sku in enumerate(skus)} for skus in BASKETS])
MATRIX = pd.crosstab(FRAME.order_id, FRAME.sku)
TOTALS = pd.concat([FRAME, ORDERS.assign(sku="Subtotal"), ORDERS[:3].assign(sku="\\N")])
DESCRIBED = pd.DataFrame([{"order_id": "Number of the order", "sku": "Your stock code", "order_date": "Day of sale"}])
SHAPES = {
    "lines": FRAME,
    "continued": FRAME.astype(str).assign(**{key: FRAME[key].astype(str).where(POSITION == 0) for key in ORDERS}),
    "wide": pd.concat([ORDERS, WIDE], axis=1),
    "matrix": MATRIX.reset_index(),
    "matrix without ids": MATRIX.astype(bool),
    "written lists": ORDERS.assign(sku=[str(skus) for skus in BASKETS]),
    "line numbers": FRAME.rename(columns={"sku": "Material"}).assign(**{"Item No": POSITION + 1}),
    "totals and nulls": TOTALS,
    "numbers that restart": FRAME.assign(order_id=FRAME.order_id % 3 + 1),
    "date and time": FRAME.assign(order_time="08:05"),
    "zone names": FRAME.assign(order_date=FRAME.order_date + " 08:05:00 CET"),
    "second header": pd.concat([DESCRIBED, FRAME.astype(str)]),
    "Spanish": FRAME.set_axis(["Número de pedido", "Código de producto", "Fecha"], axis=1),
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather", "jsonl"])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_in_any_format(place, shape, suffix):
    cycle = [] if "matrix" in shape else ["--cycle", "30d"]
    assert figures(place(saved(SHAPES[shape], suffix), *cycle)) == FIGURES


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "jsonl"])
def test_shapes_that_need_a_flag_or_a_second_file(place, suffix):
    packed = saved(ORDERS.assign(sku=["; ".join(skus) for skus in BASKETS]), suffix)
    assert "--sku-separator ';'" in place(packed).stderr
    assert figures(place(packed, "--sku-separator", ";")) == FIGURES
    assert figures(place(saved(WIDE, suffix), "--layout", "baskets")) == FIGURES
    tables = saved(ORDERS, suffix, "orders"), saved(FRAME.drop(columns="order_date"), suffix, "lines")
    assert place(*tables, "--since", "2025-03-24").summary["orders"] == 2
    number = FRAME.sku.map(ord).astype(str)
    respelt = saved(FRAME.assign(sku=number.where(POSITION == 0, "00" + number)), suffix)
    assert "--merge-numbers" in place(respelt).stderr
    assert figures(place(respelt, "--merge-numbers")) == FIGURES
    place(saved(FRAME.assign(order_id="1.23457E+12"), suffix)).refused("order id", "rounded")
    blank = saved(FRAME.assign(sku=FRAME.sku.where(POSITION == 0), Item=FRAME.sku), suffix)
    assert "8 of 20 lines have no SKU" in place(blank).stderr
    assert figures(place(blank, "--sku-col", "Item")) == FIGURES


def test_lists_and_nested_lines(place):
    nested = [{"id": n, "lines": [{"sku": sku, "quantity": 2} for sku in skus]} for n, skus in enumerate(BASKETS)]
    Path("o.json").write_text(json.dumps({"count": 12, "orders": nested}, indent=1))
    pq.write_table(pa.Table.from_pylist(nested), "nested.parquet")
    Path("o.dat").write_text("".join(" ".join(skus) + " \n" for skus in BASKETS))
    book("bare.xlsx", one=FRAME[["order_id", "sku"]].to_numpy().tolist())
    listed = saved(ORDERS.assign(items=BASKETS), "parquet")
    for args in (
        ["o.json"],
        ["nested.parquet"],
        [listed],
        ["o.dat", "--layout", "baskets"],
        ["bare.xlsx", "--no-header"],
    ):
        assert figures(place(*args, "--strict")) == FIGURES


def test_archives_and_closing_lines(place):
    text = FRAME.to_csv(index=False).replace("\n", "\n--------,---,-----\n", 1) + "\n(20 rows affected)\n"
    Path("o.xz").write_bytes(lzma.compress(text.encode()))
    Path("o.zst").write_bytes(pa.compress(text.encode(), "zstd", asbytes=True))
    with zipfile.ZipFile("o.zip", "w") as archive:
        archive.write(saved(FRAME[:7], "parquet"))
        archive.write(saved(FRAME[7:], "xlsx"))
    for name in ("o.xz", "o.zst", "o.zip"):
        assert figures(place(name, "--strict")) == FIGURES
        Path(name).write_bytes(Path(name).read_bytes()[:-30])
        place(name).refused("truncated")


def remedy(result, flag):
    return shlex.split(re.search(rf"({flag} .*)", result.stderr)[1])


def test_ids_shared_by_shops_or_files(place):
    shops = FRAME.assign(Store=FRAME.order_id // 706, order_id=FRAME.order_id % 6).drop(columns="order_date")
    one = [saved(shops, "csv")]
    two = [saved(part.drop(columns="Store"), "parquet", f"shop{shop}") for shop, part in shops.groupby("Store")]
    for files in (one, two):
        assert figures(place(*files, *remedy(place(*files), "--order-id-col"))) == FIGURES


def test_a_late_line_stays_in_its_order(place):
    late = FRAME.assign(order_date=FRAME.order_date.where(FRAME.index != 2, "2025-04-15"))
    result = place(saved(late, "csv"), "--until", "2025-04-01")
    assert figures(result) == FIGURES
    assert "by 31 days in '701'" in result.stderr


def test_cancelled_lines_are_counted_and_their_drop_works(place):
    void = pd.DataFrame({"order_id": [1, 2], "sku": "z", "Order Status": ["Cancelled", "refunded"]})
    path = saved(pd.concat([FRAME.assign(**{"Order Status": "partially_refunded"}), void]), "csv")
    assert "includes 2 lines" in place(path).stderr
    assert figures(place(path, *remedy(place(path), "--drop"), "--strict")) == FIGURES


@pytest.mark.parametrize("seed", range(150))
def test_mangled_text_gives_every_row_or_a_message(tmp_path, seed):
    draw = random.Random(seed)
    mark = draw.choice(",;\t")
    notes = ["ok"] * 8 + ['"fragile', '5" pipe', 'big"', '"a" b', f'"x{mark}y"', '"two\nlines"', '""']
    rows = [[str(100 + n), f"s{n}", draw.choice(notes)] for n in range(draw.randint(5, 30))]
    order = draw.sample(range(3), 3)
    lines = [mark.join(row[index] for index in order) for row in [["order_id", "sku", "note"], *rows]]
    lines.insert(draw.randint(1, len(rows)), draw.choice(["", lines[0]]))
    text = draw.choice(["", "Sales report\n"]) + "\n".join(lines) + draw.choice(["\n", "\n\n(9 rows)\n"])
    (tmp_path / "o.csv").write_text(text)
    try:
        found = jdplace.read_orders(tmp_path / "o.csv").skus.to_pylist()
    except jdplace.InputError as error:
        found = str(error)
    assert found == sorted(row[1] for row in rows) or re.search(r"line \d+", str(found))


def test_rows_between_stray_quotes_are_read(place):
    Path("o.csv").write_text('order_id,sku,note\n1,a,"fragile\n2,b,ok\n3,c,ok\n4,d,urgent"\n5,e,"two\nlines"\n')
    assert place("o.csv").summary["orders"] == 5


def test_mixed_cells_are_read_one_by_one(run, place):
    book("o.xlsx", one=[["order_id", "sku", "v"], [1, datetime.date(2024, 3, 1), 1.234], [2, 10023, "2,5"]])
    result = place("o.xlsx", "--value-col", "v")
    assert sorted(result.table("assortment").sku) == ["10023", "2024-03-01"]
    assert result.summary["value"] == pytest.approx(3.734)
    book("o.xlsx", one=[["order_id", "sku"], [1234567890123456789.0, "a"], ["X1", "c"]])
    place("o.xlsx").refused("lost digits")


def test_placeholder_dates_are_blank(place):
    for blank in ("0", "1970-01-01"):
        dates = ["20240301", "20240331"] if blank == "0" else ["2024-03-01", "2024-03-31"]
        path = saved(pd.DataFrame({"order_id": [1, 2, 3], "sku": "a", "date": [*dates, blank]}), "csv")
        assert place(path, "--until", "2024-03-15").summary["orders"] == 1


def test_every_utc_warns_and_obeys_the_zone(place):
    noon = FRAME.assign(order_date=pd.Timestamp("2024-07-01 12:00", tz="UTC"))
    pq.write_table(pa.Table.from_pandas(noon), "o.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    for path in ("o.parquet", saved(noon, "csv")):
        assert "UTC" in place(path, "--cycle", "1d").stderr
        assert figures(place(path, "--timezone", "America/New_York", "--until", "2024-07-01T08:01")) == FIGURES


def test_a_delta_log_is_obeyed_or_refused(place):
    Path("d/_delta_log").mkdir(parents=True)
    saved(FRAME.assign(sku="old"), "parquet", "d/0")
    saved(FRAME, "parquet", "d/1")
    commits = [Path(f"d/_delta_log/{n:020}.json") for n in range(2)]
    commits[0].write_text('{"add":{"path":"0.parquet"}}\n')
    commits[1].write_text('{"add":{"path":"1.parquet"}}\n{"remove":{"path":"0.parquet"}}\n')
    assert figures(place("d")) == FIGURES
    commits[0].unlink()
    place("d").refused("Delta")


def test_korean_uuids_and_control_characters(run, place):
    Path("k.csv").write_bytes("order_id,sku\n1,망게곧 뵨재\n".encode("cp949"))
    assert "--encoding cp949" in place("k.csv").stderr
    assert place("k.csv", "--encoding", "cp949").table("assortment").sku[0] == "망게곧 뵨재"
    pq.write_table(
        pa.table({"order_id": pa.array([b"\xff" * 16], pa.binary(16)), "sku": ["c\r=2\x1b[2J"]}), "o.parquet"
    )
    result = place("o.parquet", "--format", "csv")
    assert list(pd.read_csv(result.out / "assortment.csv").sku) == ["c\r=2\x1b[2J"]
    explained = run("jdplace", "explain", "o.parquet", "--sku", "c\r=2\x1b[2J", out="why")
    assert "\\x1b" in explained.stdout
    assert "\x1b" not in explained.stdout


def test_an_input_found_in_a_folder_is_never_replaced(run):
    run("jdplace", "generate", "--skus", 20, "--cycles", 2, out="all/made")
    run("jdplace", "place", "all", "--capacity", 3, out="all/made").refused("is an input")
    assert Path("all/made/orders.parquet").exists()


def test_a_lack_of_memory_is_no_damage():
    assert isinstance(damaged("f", "file", OSError("malloc of size 64 failed")), MemoryError)
    assert isinstance(damaged("f", "file", OSError("bad footer")), jdplace.InputError)


def test_either_tools_options_serve():
    lines = pd.DataFrame({"order_id": [1, 2], "sku": ["a", "A"]})
    assert len(jdplace.read_orders(lines, rideshare.ReadOptions(merge_case=True)).skus) == 1


def test_other_numbers_beside_a_matrix_are_no_skus(caplog):
    matrix = pd.concat([MATRIX] * 2, ignore_index=True).assign(warehouse=[7, 9] * 12, customer=[4711, 815, 815] * 8)
    orders = jdplace.read_orders(matrix)
    assert orders.skus.to_pylist() == list("abcdef")
    assert orders.warehouses == ("7", "9")
    assert "'customer' not taken for SKUs" in caplog.text


@pytest.mark.parametrize(("first", "orders"), [("SKU17,SKU4", 3), ("Item1,Item2", 2), ("items", 2)])
def test_only_a_real_header_is_taken_off_baskets(tmp_path, first, orders):
    (tmp_path / "b.csv").write_text(f"{first}\nSKU4\nSKU2,SKU17\n")
    assert len(jdplace.read_orders(tmp_path / "b.csv", jdplace.ReadOptions(layout="baskets"))) == orders


def test_times_written_to_the_minute_without_separators():
    orders = jdplace.read_orders(pd.DataFrame({"order_id": [1], "sku": ["a"], "timestamp": [202403011230]}))
    assert pd.Timestamp(orders.time[0], unit="us") == pd.Timestamp("2024-03-01 12:30")
