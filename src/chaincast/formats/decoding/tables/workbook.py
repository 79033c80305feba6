"""xlsx workbooks."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from typing import Any

from chaincast.errors import ChaincastError, unknown
from chaincast.formats.decoding.tables.table import Cell, Table, trimmed
from chaincast.model.checks import limits


def read_workbook(data: bytes, sheet: str | None) -> list[Table]:
    """One table per visible sheet, or only the named sheet."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.FILE_BYTES, "bytes once unpacked")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(data), read_only=True, data_only=only, keep_links=False
                )
                for only in (True, False)
            )
            if sheet is not None and sheet not in values.sheetnames:
                raise unknown("sheet", sheet, values.sheetnames)
            return [
                _read_sheet(page, formulas[page.title])
                for page in values.worksheets
                if page.title == sheet or (sheet is None and page.sheet_state == "visible")
            ]
    except ChaincastError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything inside the library.
        message = (
            f"this is no readable xlsx workbook ({type(error).__name__}). Save it again, or as CSV."
        )
        raise ChaincastError(message) from None


def _read_sheet(page: Any, formulas: Any) -> Table:
    table, seen = Table([], sheet=page.title), 0
    page.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(
        page.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=False
    )
    for number, (cells, written) in enumerate(pairs, start=1):
        seen += len(cells) + 1
        limits.check(seen, limits.SHEET_CELLS, "cells")
        # A formula that was never calculated stays as its text, so it cannot pass for a blank.
        both = zip(cells, written, strict=False)
        if row := trimmed([_cell(source if cell is None else cell) for cell, source in both]):
            table.rows.append((number, row))
    return table


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value).strip()
