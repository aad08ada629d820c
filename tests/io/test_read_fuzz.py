"""Damaged files raise our own error or none."""

import contextlib
import gzip
import os
import random

import pytest

import fastslides as fs
from fastslides.io import describe

ROUNDS = int(os.environ.get("FASTSLIDES_EXAMPLES", "150"))
XML = b"""<?xml version="1.0"?><LIGO_LW><Table Name="sngl_burst:table">
<Column Name="ifo" Type="lstring"/>
<Column Name="peak_time" Type="int_4s"/><Column Name="peak_time_ns" Type="int_4s"/>
<Column Name="process_id" Type="ilwd:char"/><Stream Delimiter=",">"H1",5,7,"p:0",
"H1",6,8,"p:0"</Stream></Table>
<Table Name="search_summary:table">
<Column Name="out_start_time" Type="int_4s"/>
<Column Name="out_end_time" Type="int_4s"/><Stream>0,10</Stream></Table>
<Table Name="segment_definer:table">
<Column Name="segment_def_id" Type="int_8s"/><Column Name="name" Type="lstring"/>
<Stream>0,"UP"</Stream></Table>
<Table Name="segment:table">
<Column Name="segment_def_id" Type="int_8s"/><Column Name="start_time" Type="int_4s"/>
<Column Name="end_time" Type="int_4s"/><Stream>0,1,2</Stream></Table></LIGO_LW>"""
SEEDS = {
    "csv": b'Title\ntime,snr,ifo,label\n1126259640.413,6.5,H1,"a,b"\n1.2e3,7,H1,c\n',
    "semicolons": b"peak_time;peak_time_ns;snr\n5;100;6,5\n6;200;7,5\n",
    "segments": b"# seg start stop duration\n0 10 20 10\n1\t30.5\t40\t9.5\n",
    "bare": b"10 20 10\n30 45 15\n",
    "kleinewelle": b"100.0 100.5 100.25 64 900.0 40.0 4 21.5 H1_A\n",
    "json": b'[{"ifo": "H1", "name": "A", "version": 1, "known": [[0, 9]], "active": [[1.5, 2e0]]}]',
    "cache": b"H1 A 0 10 other.csv\nH1 A 10 10 other.csv\n",
    "dates": b"# channel: H1:A\nutc,t_ms,freq [kHz]\n-,ms,kHz\n2016-12-31T23:59:60.5+00:00,1,2\n",
    "ecsv": b"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: time, unit: d, datatype: float64}\n# meta:\n"
    b"#   __serialized_columns__: {time: {__class__: a.Time, format: mjd, scale: utc}}\n"
    b"time x x.mask\n58000.5 1 True\n",
    "xml": XML,
    "gzip": gzip.compress(b"time snr\n1.5 6\n", mtime=0),
}
SNIPPETS = [
    *(bytes([byte]) for byte in b"\0\n\r\t ,;|\"'\\#%&<>[]{}:.-+eE019\xff\xa0"),
    *(
        b"nan",
        b"1e999",
        b"-1e-999",
        b"9" * 25,
        b"4611686018",
        b"null",
        b"time",
        b"start",
        b"\xef\xbb\xbf",
        b"\xe2\x80\xa8",
    ),
]


def damaged(seed, rng):
    data = bytearray(seed)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        replacement = rng.choice([b"", rng.choice(SNIPPETS), rng.choice(SNIPPETS), data[other : other + 12]])
        data[at : at + rng.choice([0, 0, 1, 1, 3, 20, 2000])] = replacement
    return bytes(data)


@pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files(tmp_path, kind):
    (tmp_path / "other.csv").write_text("time\n1.5\n")
    rng, path = random.Random(kind), tmp_path / "damaged"
    for _ in range(ROUNDS):
        path.write_bytes(damaged(SEEDS[kind], rng))
        for read in (fs.read_triggers, fs.read_segments, fs.read_slides, describe):
            with contextlib.suppress(fs.InputError):
                read(path)


def test_damaged_filters():
    rng = random.Random(0)
    for _ in range(ROUNDS):
        where = damaged(b"not 5 < snr <= 1e3 && (label == 'a' or time > -2.5)", rng).decode("latin-1")
        with contextlib.suppress(fs.InputError):
            fs.read_triggers({"time": [1.5], "snr": [6], "label": ["a"]}, where=where)
