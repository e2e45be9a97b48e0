"""Files as people and instruments save them, read into tables.

bytes (source) -> lines (decoding) -> records (splitting, sheets) -> tables (scanning, bulk) -> one table
(choosing) -> its names (naming) -> typed columns (columns, numbers, dates) -> a frame (assembly)
"""

from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.reading import load, load_chunks, read_table

__all__ = ["Layout", "Loaded", "load", "load_chunks", "read_table"]
