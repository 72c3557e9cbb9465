"""Writing one table as Parquet or CSV."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from batchkit.reading.ids import FORMULA_START, is_text


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write in the format that the path's suffix names."""
    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1).replace_schema_metadata()
    if path.suffix == ".parquet":
        pq.write_table(table, path, use_dictionary=False)
        return
    # An apostrophe keeps a spreadsheet from running the text. The reader takes it off again.
    guarded = {
        name: pc.replace_substring_regex(column, f"^({FORMULA_START})", r"'\1").to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True)
        if is_text(column)
    }
    # The writer quotes a bare carriage return only if the lines end with one.
    has_return = any(column.str.contains("\r", regex=False).any() for column in guarded.values())
    line_end = "\r\n" if has_return else "\n"
    frame.reset_index(drop=True).assign(**guarded).to_csv(path, index=False, lineterminator=line_end)
