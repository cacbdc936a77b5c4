"""Writes the files in this folder, with pandas, pyarrow and openpyxl."""

from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

houses = pd.DataFrame(
    {
        "area": [1200.5, 80, 95.25, 60],
        "town": pd.Categorical(["Oslo", "New York", "Oslo", "New York"]),
        "garden": [True, False, False, True],
        "sold": pd.to_datetime(["2024-01-05", "2024-02-06", "2024-03-17", "2024-12-28"]),
        "age": pd.array([10, None, 30, 20], dtype="Int64"),
        "y": [3.5, 1, 2, 4],
    },
    index=[7, 3, 9, 4],
)
houses.to_excel("houses.xlsx")
houses.to_parquet("houses.parquet")

bare = {"store_schema": False, "write_statistics": False}
table = pa.Table.from_pandas(houses, preserve_index=False)
table = table.set_column(1, "town", table["town"].cast(pa.string()))
pq.write_table(
    table,
    "houses-groups.parquet",
    compression="zstd",
    row_group_size=3,
    use_deprecated_int96_timestamps=True,
    **bare,
)
pq.write_table(
    table.set_column(3, "sold", table["sold"].cast(pa.date32())),
    "houses-delta.parquet",
    compression="none",
    data_page_version="2.0",
    use_dictionary=False,
    column_encoding={
        "area": "BYTE_STREAM_SPLIT",
        "town": "DELTA_BYTE_ARRAY",
        "age": "DELTA_BINARY_PACKED",
    },
    **bare,
)
types = {
    "int8": pa.array([-5, 7], pa.int8()),
    "uint32": pa.array([4 * 10**9, 1], pa.uint32()),
    "uint64": pa.array([10**19, 2], pa.uint64()),
    "x": pa.array([0.5, -2.25], pa.float32()),
    "list": pa.array([[1, 2], []]),
    "decimal": pa.array([Decimal("-12.34"), Decimal("0.10")]),
    "y": pa.array([True, False]),
}
pq.write_table(pa.table(types), "types.parquet", compression="gzip", **bare)
