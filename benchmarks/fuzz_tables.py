"""Fuzz the table reader: python benchmarks/fuzz_tables.py SECONDS [--seed N]

Each case writes a known table in a random style. Whole or with one stray word, it must be read back exactly
or with a message. Damaged, it must give a result or a FitError, and the same rows whole and in chunks.
To see the bytes of a failing case again, pass its number as --seed with 0 seconds.
"""

import argparse
import gzip
import io
import random
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from symfit_lin.errors import FitError
from symfit_lin.files import Layout, Loaded, load, load_chunks

SCRAPS = [
    *'\n\r\t ,;|"#%-+.:eE0\0\x0c\x1a\xa0\u2212\u2028µ٣²',
    *("\n\n", '""', "NA", "inf", "1e999", "9" * 30, "1,234", "1.234,5", "oops", "Total", "True", "sep=;"),
    *("2024-02-30", "01/02/03", "25:61", "12:00 PM", "0000-00-00", "+01:00", "31 Jan 2024", "\nx,y\n"),
    *("21.04.08", "\n[Data]\n", "\n@ legend on\n", "\n5s,15s\n", "\n\t#\ts\n", "\n| a |\n", "'=1"),
]
TITLES = [
    "Run 7",
    "# exported 2024-01-05",
    "Operator: Ann",
    "Gain: 2",
    "",
    "[Header]",
    "@ legend length 2",
    "% a note, with comma",
]
FOOTERS = ["", "# end", "End of data", "Saved: 2024-01-05 10:00"]
OPTIONS = {
    "na": ["oops", -999, ("1", 2.5)],
    "table": [1, 2],
    "delimiter": list(",;\t |.§"),
    "decimal": [",", "."],
    "thousands": [",", " "],
    "encoding": ["utf-8", "utf-16", "cp1251", "shift_jis"],
    "header": [False, 1, 2, 5],
    "skip": [1, 3, 10**6],
    "dayfirst": [True, False],
    "yearfirst": [True, False],
    "text": [1, "b", 9],
}


def make_table(rng: random.Random) -> pd.DataFrame:
    rows = rng.choices([2, 3, 8, 40, 330, 1300], [3, 3, 8, 4, 2, 1])[0]
    normal = np.random.default_rng(rng.getrandbits(32)).normal
    makers = [
        lambda: np.arange(rows) * rng.choice([1, 7, -3]),
        lambda: normal(size=rows) * 10.0 ** rng.randint(-12, 12),
        lambda: normal(size=rows).round(rng.randint(1, 4)),
        lambda: np.where(normal(size=rows) > 1, np.nan, normal(size=rows)),
        lambda: pd.date_range("2024-01-13 01:00", periods=rows, freq="61min"),
        lambda: [rng.choice(["ctrl", "Zürich", "low dose", "B2"]) for _ in range(rows)],
    ]
    columns = [rng.choice(makers)() for _ in range(rng.randint(1, 4))]
    columns.insert(rng.randint(0, 1), rng.choice(makers[:3])())
    return pd.DataFrame(dict(zip("abcde", columns, strict=False)))


def write(frame: pd.DataFrame, rng: random.Random) -> str:
    separator = rng.choice(",;\t| ")
    body = frame.to_csv(
        index=False,
        sep=separator,
        decimal="." if separator == "," else rng.choice(".,"),
        na_rep=rng.choice(["NA", "nan", "-"] + [""] * (separator != " ")),
        header=rng.random() < 0.8,
        quoting=rng.choice([0, 0, 1]),
        lineterminator="\n",
    )
    lines = [
        *rng.sample(TITLES, rng.randint(0, 3)),
        *body.splitlines(),
        *rng.sample(FOOTERS, rng.randint(0, 2)),
    ]
    return rng.choice(["\n", "\r\n", "\r"]).join(lines)


def damage(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randint(0, len(text))
        piece = rng.choice([rng.choice(SCRAPS), "", text[rng.randint(0, len(text)) :][:60]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 4, 30]) :]
    return text


def pack(frame: pd.DataFrame, text: str, rng: random.Random) -> bytes:
    form = rng.choices(["text", "gzip", "xlsx", "parquet"], [30, 2, len(frame) < 50, 1])[0]
    file = io.BytesIO()
    if form == "xlsx":
        for name in frame.select_dtypes(float):
            frame[name] = [float(f"{value:.15g}") for value in frame[name]]  # all the digits that Excel keeps
        frame.to_excel(file, index=False, startrow=rng.randint(0, 2), startcol=rng.randint(0, 2))
    elif form == "parquet":
        frame.to_parquet(file)
    else:
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), "replace")
        file.write(gzip.compress(data, mtime=0) if form == "gzip" else data)
    return file.getvalue()


def make_case(seed: int) -> tuple[bytes, Layout, pd.DataFrame | None]:
    """The file, the options, and the table that it holds if that is known."""
    rng = random.Random(seed)
    frame = make_table(rng)
    text = write(frame, rng)
    if rng.random() < 0.3:
        return pack(frame, text, rng), Layout(), frame
    if rng.random() < 0.2 and len(frame) > 3:
        spoiled = frame.astype(object)
        spoiled.loc[rng.choice([0, len(frame) - 1, rng.randrange(len(frame))]), rng.choice(frame.columns)] = (
            "oops"
        )
        return write(spoiled, rng).encode(), Layout(), spoiled
    data = bytearray(pack(frame, damage(text, rng), rng))
    for _ in range(rng.choice([0, 0, 0, 1, 5]) if data else 0):
        data[rng.randrange(len(data))] = rng.randrange(256)
    names = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 1, 2]))
    options = {name: rng.choice(OPTIONS[name]) for name in names}
    try:
        return bytes(data), Layout(**options), None
    except FitError:
        return bytes(data), Layout(), None


def same_values(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    if first.shape != second.shape:
        return False
    left, right = first.to_numpy(object), second.to_numpy(object)
    return bool(((left == right) | (pd.isna(left) & pd.isna(right))).all())


def is_quiet(loaded: Loaded) -> bool:
    return not loaded.problems and not loaded.cautions


def run_case(seed: int) -> str:
    data, layout, truth = make_case(seed)
    try:
        whole = load(io.BytesIO(data), layout)
        chunks = list(load_chunks(io.BytesIO(data), layout, rows=450))
    except FitError:
        return "refused"
    if truth is not None and is_quiet(whole):
        # A column with neither a name nor a value is left out.
        filled = truth.dropna(axis="columns", how="all")
        assert same_values(whole.frame, truth) or same_values(whole.frame, filled), "silent misread"
    if whole.lines is not None:
        assert np.array_equal(whole.lines, np.concatenate([chunk.lines for chunk in chunks])), "other lines"
    if is_quiet(whole) and all(map(is_quiet, chunks)):
        assert same_values(whole.frame, pd.concat([chunk.frame for chunk in chunks])), "other values"
    return "read" if is_quiet(whole) else "read with a message"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not arguments.seconds:
        print(*make_case(arguments.seed)[:2], sep="\n")
    warnings.simplefilter("error")
    outcomes: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    seed, end = arguments.seed, time.monotonic() + arguments.seconds
    while not outcomes or time.monotonic() < end:
        try:
            outcomes[run_case(seed)] += 1
        except Exception as error:
            outcomes["fault"] += 1
            place = [frame for frame in traceback.extract_tb(error.__traceback__) if "site-" not in frame[0]][
                -1
            ]
            fault = f"{type(error).__name__} in {place.name}, line {place.lineno}"
            faults[fault] += 1
            if faults[fault] <= 5:
                print(f"seed {seed}: {fault}: {error}", flush=True)
        seed += 1
    print(f"{outcomes.total()} cases: {dict(outcomes)}; faults: {dict(faults)}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
