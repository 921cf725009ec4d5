"""Files that carry their own column names and types: Parquet, SAS, Stata and SPSS."""

from pathlib import Path

from screening.errors import InputError
from screening.tables.cells import printable
from screening.tables.columns import CodedColumn
from screening.tables.limits import MAX_GRID_CELLS, check_width
from screening.tables.memory import as_column
from screening.tables.table import Origin, Table


def read_parquet(data: bytes, name: str, decimal: str | None) -> Table:
    import pyarrow as pa
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        _check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        names = table.column_names
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(name, "a Parquet file", error) from None

    def is_numeric(cells: pa.ChunkedArray) -> bool:
        # With a gap among them, NumPy would turn whole numbers into floats and round a long id.
        return bool(
            pa.types.is_floating(cells.type) or (pa.types.is_integer(cells.type) and not cells.null_count)
        )

    columns = [as_column(cells.to_numpy() if is_numeric(cells) else cells) for cells in table.columns]
    return Table(Origin(name), zip(names, columns, strict=True), len(table), decimal)


def read_statistical(path: Path, kind: str, name: str, *, encoding: str | None, decimal: str | None) -> Table:
    """`kind` is the end of the name of pyreadstat's reader: sas7bdat, xport, dta or sav."""
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{name} is a SAS, Stata or SPSS file, which needs an extra. "
            "Run: pip install 'conformal-screening[formats]'"
        ) from None

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        _, about = read(str(path), metadataonly=True, encoding=encoding)
        _check_size(name, about.number_rows or 0, about.number_columns)
        frame, about = read(str(path), encoding=encoding)
    except InputError:
        raise
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        ValueError,
        OverflowError,
        OSError,
    ) as error:
        if isinstance(error, UnicodeError) or any(
            word in str(error) for word in ("encoding", "character set")
        ):
            raise InputError(
                f"{name}: its text is not in the encoding that it was read with. "
                "Pass the true one with --encoding, such as cp1252."
            ) from None
        raise damaged(name, "a SAS, Stata or SPSS file", error) from None
    labels = about.variable_value_labels
    columns = [
        (key, CodedColumn(cells.tolist(), labels[key]) if key in labels else as_column(cells))
        for key, cells in frame.items()
    ]
    return Table(Origin(name), columns, len(frame), decimal)


def damaged(name: str, kind: str, error: BaseException) -> InputError:
    reason = printable(str(error).strip().rstrip(".")[:200]) or type(error).__name__
    return InputError(f"{name} cannot be read as {kind} ({reason}). Export it again, or save it as CSV.")


def _check_size(name: str, rows: int, columns: int) -> None:
    check_width(name, columns)
    if rows * columns > MAX_GRID_CELLS:
        raise InputError(
            f"{name} has {rows * columns:,} cells, and the limit is {MAX_GRID_CELLS:,}. "
            "Keep only the columns that are needed."
        )
