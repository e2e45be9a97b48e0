"""Files as people and instruments save them, read into tables. Nothing here knows of fitting.

==================  ==============================================================================
stage               modules
==================  ==============================================================================
path to bytes       opening, other_formats
bytes to records    text_file (decoding, delimiter_search, splitting), workbook
records to tables   scanning (gaps, bulk_parsing), table_choice
a table's names     heading (leading_rows, name_splitting, annotations)
cells to values     grid, conversion (numbers, dates, date_order, missing_codes)
values to a frame   assembly; parquet goes there straight from the bytes
==================  ==============================================================================

A *record* is a line of text or a row of a sheet, cut into cells. A *value* is a number, a date or a time. A
*problem* makes a column unusable and becomes an error; a *caution* becomes a warning.
"""

from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.reading import load, load_chunks, read_table

__all__ = ["Layout", "Loaded", "load", "load_chunks", "read_table"]
