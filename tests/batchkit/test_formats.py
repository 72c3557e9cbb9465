"""Formats in which more is stored than a user sees, or in another way than usual."""

import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from jdplace import InputError, ReadOptions, read_orders


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_text_stored_as_views_reads_as_plain_text():
    cells = {"order_id": ["1", "2", "3"], "sku": ["a", "b", "c"], "date": ["2024-03-01"] * 3, "note": ["x", "y", "y"]}
    table = pa.table({name: pa.array(column, pa.string_view()) for name, column in cells.items()})
    feather.write_feather(table, "o.arrow")
    orders = read_orders("o.arrow", ReadOptions(drop=["note=x"]))
    assert (orders.skus.to_pylist(), str(pd.Timestamp(orders.time[0], unit="us").date())) == (["b", "c"], "2024-03-01")
    coded = pa.DictionaryArray.from_arrays(pa.array([1, 0, 1], pa.uint32()), pa.array(["a", "b"], pa.string_view()))
    feather.write_feather(table.set_column(1, "sku", coded), "o.arrow")
    assert read_orders("o.arrow").counts.tolist() == [1, 2]


def delta_table(**protocol):
    Path("t/part").mkdir(parents=True)
    Path("t/_delta_log").mkdir()
    for name, skus in (("old", ["gone", "a"]), ("new", ["a"])):
        pq.write_table(pa.table({"order_id": range(len(skus)), "sku": skus}), f"t/part/{name}.parquet")
    old, new = ({"path": f"part/{name}.parquet", "partitionValues": {"warehouse": "east"}} for name in ("old", "new"))
    for number, actions in enumerate(([{"protocol": protocol}, {"add": old}], [{"remove": old}, {"add": new}])):
        Path(f"t/_delta_log/{number:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.mark.parametrize("source", ["t", "t/part", "t/*/*.parquet", "t/part/new.parquet", "."])
def test_a_delta_table_is_read_by_its_log_however_it_is_reached(source):
    delta_table()
    orders = read_orders(source)
    assert (orders.skus.to_pylist(), orders.warehouses) == (["a"], ("east",))


def test_a_delta_table_is_refused_where_its_log_cannot_be_followed():
    delta_table()
    with pytest.raises(InputError, match="has removed it"):
        read_orders("t/part/old.parquet")
    with pytest.raises(InputError, match="Unpack it"):
        read_orders(shutil.make_archive("packed", "zip", ".", "t"))
    shutil.rmtree("t")
    delta_table(minReaderVersion=3, readerFeatures=["notYetInvented"])
    with pytest.raises(InputError, match="notYetInvented"):
        read_orders("t")


def test_a_hidden_sheet_is_read_only_on_request():
    book = openpyxl.Workbook()
    for sheet, sku in ((book.active, "a"), (book.create_sheet("last year"), "old")):
        sheet.append(["order_id", "sku"])
        sheet.append([1, sku])
    book["last year"].sheet_state = "veryHidden"
    book.save("o.xlsx")
    assert read_orders("o.xlsx").skus.to_pylist() == ["a"]
    assert read_orders("o.xlsx", ReadOptions(sheet="last year")).skus.to_pylist() == ["old"]


@pytest.mark.parametrize(
    ("first", "second", "skus"),
    [
        ('"a"', '"cut \\ud83d"', ["a", "cut \\ud83d"]),
        ("12345678901234567890123", "12345678901234567890124", ["12345678901234567890123", "12345678901234567890124"]),
        ('"007"', "8", ["007", "8"]),
        ('"2024-03-01"', '"2024-03-02"', ["2024-03-01", "2024-03-02"]),
        ("null", '"2024-03-02"', ["2024-03-02"]),
    ],
)
def test_json_lines_keep_their_ids_whichever_reader_takes_them(first, second, skus):
    Path("o.jsonl").write_text(f'{{"order_id":1,"sku":{first}}}\n{{"order_id":2,"sku":{second}}}\n')
    assert read_orders("o.jsonl").skus.to_pylist() == skus
