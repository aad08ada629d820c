"""One table gives the same triggers, and one flag the same time, from memory and from every format that can hold it."""

import json
import math
import types
from decimal import Decimal

import astropy.table
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslides as fs
from fastslides.errors import collecting_warnings

GPS = 1_300_000_000 * 10**9
UNITS = {"time": "ns", "frequency": "kHz"}
TYPES = {"time": "int64", "frequency": "float64", "hash": "int64", "ifo": "str"}
rows = st.lists(
    st.fixed_dictionaries(
        {
            "time": st.integers(GPS, GPS + 10**12),
            "frequency": st.none() | st.integers(1, 99).map(lambda count: count / 8),
            "hash": st.none() | st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(2**60, 2**60 + 9) | st.just(3),
            "ifo": st.sampled_from(["H1", "H1", "H1", "H1", "L1", None]),
        }
    ),
    min_size=1,
    max_size=4,
)


def as_astropy(columns):
    def column(name, values):
        data = np.array([{"str": "V1"}.get(TYPES[name], 77) if item is None else item for item in values], TYPES[name])
        return astropy.table.MaskedColumn(data, mask=[item is None for item in values], unit=UNITS.get(name))

    return astropy.table.Table({name: column(name, values) for name, values in columns.items()})


def as_arrow(columns):
    types = {"int64": pa.int64(), "float64": pa.float64(), "str": pa.string()}
    return pa.table(
        columns,
        pa.schema(
            [pa.field(name, types[item], metadata={"unit": UNITS.get(name, "")}) for name, item in TYPES.items()]
        ),
    )


def with_units_in_names(columns):
    return {f"{name} [{UNITS[name]}]" if name in UNITS else name: values for name, values in columns.items()}


def as_pandas(columns):
    types = {"int64": "Int64", "float64": "float64", "str": "category"}
    return pd.DataFrame(
        with_units_in_names({name: pd.Series(pd.array(item, types[TYPES[name]])) for name, item in columns.items()})
    )


def ligolw(**tables):
    def table(name, columns):
        kinds = {"ifo": "lstring", "ifos": "lstring", "name": "lstring", "frequency": "real_8"}
        heads = (
            f'<Column Name="{item}" Type="{kinds.get(item, "int_8s")}" Unit="{UNITS.get(item, "")}"/>'
            for item in columns
        )
        cells = (
            "" if cell is None else json.dumps(cell) for row in zip(*columns.values(), strict=True) for cell in row
        )
        return f'<Table Name="{name}:table">{"".join(heads)}<Stream>{",".join([*cells, ""])}</Stream></Table>'

    return f"<LIGO_LW>{''.join(table(*each) for each in tables.items())}</LIGO_LW>"


def every_form(columns, folder):
    table, frame = as_astropy(columns), as_pandas(columns)
    yield from {
        "lists": with_units_in_names(columns),
        "Astropy": table,
        "pandas": frame,
        "Arrow": as_arrow(columns),
    }.items()
    yield "NumPy", np.ma.array(astropy.table.Table(with_units_in_names(dict(table.columns))).as_array())
    seconds, nanoseconds = zip(*(divmod(time, 10**9) for time in columns["time"]), strict=True)
    burst = {"peak_time": seconds, "peak_time_ns": nanoseconds} | {name: columns[name] for name in list(columns)[1:]}
    writers = {
        "a.ecsv": table.write,
        "masks.ecsv": lambda path: table.write(path, serialize_method="data_mask"),
        "a.h5": lambda path: table.write(path, path="events", serialize_meta=True),
        "astropy.parquet": table.write,
        "arrow.parquet": lambda path: pq.write_table(as_arrow(columns), path),
        "pandas.parquet": frame.to_parquet,
        "a.csv": lambda path: frame.to_csv(path, index=False),
        "a.tsv": lambda path: frame.to_csv(path, sep="\t", na_rep="NA", index=False),
        "a.xml": lambda path: path.write_text(ligolw(sngl_burst=burst)),
        "partitioned": lambda path: pq.write_to_dataset(as_arrow(columns), path, ["ifo"]),
    }
    for name, write in writers.items():
        write(folder / name)
        yield name, folder / name
    if len(columns["time"]) > 1:
        yield "a row a table", [frame[row : row + 1] for row in range(len(frame))]


def plain(values):
    return [None if isinstance(value, float) and math.isnan(value) else value for value in values.tolist()]


@settings(max_examples=25)
@given(rows)
def test_one_table_in_every_format(tmp_path_factory, rows):
    columns = {name: [row[name] for row in rows] for name in TYPES}
    sites = set(columns["ifo"])
    mine = [row for row in rows if row["ifo"] != "L1"]
    expected = sorted(
        ((row["time"], row["frequency"] and row["frequency"] * 1000, row["hash"]) for row in mine), key=str
    )
    for form, source in every_form(columns, tmp_path_factory.mktemp("forms")):
        if "L1" in sites and ("H1" not in sites or None in sites):
            with pytest.raises(fs.InputError, match=r"name this one's too" if "H1" in sites else "nothing for H1"):
                fs.read_triggers(source, "H1")
            continue
        with collecting_warnings():  # of repeated rows
            triggers = fs.read_triggers(source, "H1")
        found = zip(triggers.ticks.tolist(), plain(triggers["frequency"]), plain(triggers["hash"]), strict=True)
        assert sorted(found, key=lambda row: str((*row[:2], row[2] and int(row[2])))) == expected, form


def test_wide_integers_still_match_once_the_missing_are_left_out(tmp_path):
    hashes = [2**60 + 1, None, 2**60 + 2]
    pq.write_table(pa.table({"time": [1.5, 2.5, 3.5], "hash": hashes}), tmp_path / "a.parquet")
    with pytest.warns(fs.FastslidesWarning, match="1 rows were left out"):
        h1 = fs.read_triggers(tmp_path / "a.parquet", where="not hash < 0")
    l1 = fs.Triggers([1.5, 3.5], {"hash": [2**60 + 1] * 2})
    assert len(fs.Network({"H1": h1, "L1": l1}, 0.1, [fs.Equal("hash")], segments=[(0, 9)]).zero_lag()) == 1
    with pytest.raises(fs.InputError, match="would equal nothing"):
        fs.Network(
            {"H1": fs.read_triggers(tmp_path / "a.parquet"), "L1": l1}, 0.1, [fs.Equal("hash")], segments=[(0, 9)]
        )


@pytest.mark.parametrize("where", ["snr >= 6", "not snr < 6", "not (snr < 6 or q > 5)", "snr != 1", "not 0 < snr < 6"])
def test_a_missing_number_passes_no_comparison(where):
    with pytest.warns(fs.FastslidesWarning, match="1 rows were left out"):
        assert fs.read_triggers(
            {"time": [1, 2, 3], "snr": [np.nan, 7, 1], "q": [1, 1, 1]}, where=where
        ).times.tolist() == [2]


pairs = st.lists(st.tuples(*[st.integers(0, 12)] * 2).map(sorted), max_size=3)


@settings(max_examples=30)
@given(pairs, pairs.filter(lambda item: any(end > start for start, end in item)))
def test_one_flag_in_every_format(tmp_path, active, known):
    def ticks(point):
        return GPS + point * 250_000_001

    def columns(pairs):
        parts = np.array([[*divmod(ticks(start), 10**9), *divmod(ticks(end), 10**9)] for start, end in pairs], int)
        return dict(
            zip(
                ["start_time", "start_time_ns", "end_time", "end_time_ns"], parts.reshape(-1, 4).T.tolist(), strict=True
            )
        )

    flag = {"active": active, "known": known}
    points = [{point for start, end in item for point in range(start, end)} for item in flag.values()]
    expected = fs.Segments.from_ticks([(ticks(point), ticks(point + 1)) for point in points[0] & points[1]])
    decimals = {
        key: [[Decimal(ticks(edge)).scaleb(-9) for edge in pair] for pair in item] for key, item in flag.items()
    }
    text = json.dumps({"ifo": "QX", "name": "UP", "version": 1, **decimals}, default=lambda number: f"@{number}@")
    (tmp_path / "a.json").write_text(text.replace('"@', "").replace('@"', ""))
    definer = {"segment_def_id": [0], "ifos": ["QX"], "name": ["UP"], "version": [1]}
    segment, summary = (columns(item) | {"segment_def_id": [0] * len(item)} for item in flag.values())
    (tmp_path / "a.xml").write_text(ligolw(segment_definer=definer, segment=segment, segment_summary=summary))
    with h5py.File(tmp_path / "a.h5", "w") as file, h5py.File(tmp_path / "triggers.h5", "w") as triggers:
        for key, item in flag.items():
            file[f"QX:UP:1/{key}"] = np.rec.fromarrays(
                np.array(list(columns(item).values()), int), names=list(columns(item))
            )
        triggers["time"], triggers["segments"] = [1.5], file["QX:UP:1/known"][()]
    in_memory = types.SimpleNamespace(name="QX:UP:1", **decimals)  # as GWpy's
    for source in in_memory, {"QX:UP:1": in_memory}, *tmp_path.glob("a.*"):
        with collecting_warnings() as warnings:
            assert fs.read_segments(source, "UP", detector="QX") == expected, source
        assert len(warnings) == bool(points[0] - points[1])
        with pytest.raises(fs.InputError, match="no flag named 'UP' for L1"):
            fs.read_segments(source, "UP", detector="L1")
    assert fs.read_triggers(tmp_path / "triggers.h5").segments == fs.Segments(decimals["known"])
