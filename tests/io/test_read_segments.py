import json

import pandas as pd
import pytest

import fastslides as fs
from fastslides.io import load_segments

EXPECTED = fs.Segments([("1000000010", "1000000020.000000001"), (1000000030, 1000000045)])
A, B, C, D = "1000000010", "1000000020.000000001", "1000000030", "1000000045"


def read(folder, text, *flag, **options):
    (folder / "list.txt").write_text(text)
    return fs.read_segments(folder / "list.txt", *flag, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"{A} {B}\n{C} {D}",
        f"  {C}\t{D}\n; old\n\n{A}  {B}  # short\n{C} {D}\n",
        f"{A} {B} 10\n{C} {D} 15\n",
        f"# seg\tstart\tstop\tduration\n0\t{A}\t{B}\t10.0\n1\t{C}\t{D}\t15\n",
        f"1 {A} {B}\n2 {C} {D}\n",
        f"Science time\nGPS End;GPS Start;Reason\n{B};{A};wind\n{D};{C};a truck\n".replace(".", ","),
        f"from,to\n{A},{B}\n{C},{D}\n",
        f"{A},{B}\n{C},{D}\n",
        f"start,duration\n{A},10.000000001\n{C},15\n",
        f"start_time,start_time_ns,end_time,end_time_ns\n{A},0,1000000020,1\n{C},0,{D},0\n",
        f"1.00000001e9 {B}\n1.000000030E+09 {D}\n".replace("1.00000001e9", "1.000000010e9"),
        f"[[{A}, {B}], [{C}, {D}]]",
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize("text", ["", "\n", "# no vetoes today\n", "start,end\n", "start end\n", "[]"])
def test_an_empty_list(tmp_path, text):
    assert read(tmp_path, text) == fs.Segments()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 20\n40 30\n", "line 2.*ends before it starts"),
        ("10 20 10\n30 45 14\n", "line 2.*duration it should be 15"),
        ("10 20\n30\n40 50\n", "line 2 has 1 value "),
        ("10\n20\n", "1 column, so it is no segment list"),
        ("time,snr\n1.5,6\n", "time, snr, so it is no segment list"),
        ("1.26E+09 1.27E+09\n", "spreadsheet"),
        ("start,end\n01/04/2019,02/04/2019\n", "as in 2021-03-04"),
        ("Access denied\n", "words|no rows"),
        ('{"active": [[1, 2]', "not valid JSON"),
        ('{"active": [[1, 2, 3]]}', r"active\[0\]"),
        ('{"events": []}', "no 'active' segments"),
    ],
)
def test_bad_lists_name_the_cause(tmp_path, text, message):
    with pytest.raises(fs.InputError, match=f"list.txt.*({message})"):
        read(tmp_path, text)


def test_a_table_of_several_detectors(tmp_path):
    text = "ifo,start,end\nH1,0,10\nL1,5,25\n"
    assert read(tmp_path, text, detector="L1").duration == 20
    with pytest.raises(fs.InputError, match="H1, L1: set `detector`"):
        read(tmp_path, text)


def dqsegdb(version, active, **more):
    return {"ifo": "H1", "name": "READY", "version": version, "known": [[0, 100]], "active": active, **more}


def test_dqsegdb_versions(tmp_path):
    text = json.dumps([dqsegdb(1, [[0, 10], [5, 15]]), dqsegdb(2, [[50, 51]])])
    assert list(read(tmp_path, text, "H1:READY:1")) == [(0, 15)]
    assert list(read(tmp_path, text, "ready:2")) == [(50, 51)]
    with pytest.raises(fs.InputError, match=r"several flags.*H1:READY:1, H1:READY:2"):
        read(tmp_path, text, "READY")
    with pytest.raises(fs.InputError, match="no flag for L1"):
        read(tmp_path, text, detector="L1")


def test_time_outside_known_is_not_active(tmp_path):
    with pytest.warns(fs.FastslidesWarning, match="20 s that are active but not known"):
        assert list(read(tmp_path, json.dumps(dqsegdb(1, [[90, 120]])))) == [(90, 100)]


def test_bad_time_given_as_segments_is_doubtful(tmp_path):
    path = tmp_path / "flag.json"
    path.write_text(json.dumps(dqsegdb(1, [[0, 10]], metadata={"active_indicates_ifo_badness": True})))
    assert fs.read_triggers([1.5], vetoes=path).vetoes.duration == 10
    with pytest.warns(fs.FastslidesWarning, match="did you mean vetoes"):
        fs.read_triggers([1.5], segments=path)


def test_lists_of_sources_are_united(tmp_path):
    for name, text in [("a.txt", "0 10\n"), ("b.txt", "5 15\n")]:
        (tmp_path / name).write_text(text)
    assert list(load_segments(tmp_path / "*.txt")) == [(0, 15)]
    assert list(load_segments([tmp_path / "a.txt", fs.Segments([(20, 21)])])) == [(0, 10), (20, 21)]
    assert list(load_segments([(0, 1), (2, 3)])) == [(0, 1), (2, 3)]
    assert list(load_segments([])) == []


def test_objects_in_memory():
    assert list(fs.read_segments(pd.DataFrame({"Stop": [5.5], "Start": [1]}))) == [(1, 5.5)]
    assert list(fs.read_segments({"H1": [(0, 1)], "L1": [(2, 3)]}, detector="L1")) == [(2, 3)]


def test_igwn_segments_and_gwpy_flags():
    gwpy = pytest.importorskip("gwpy.segments")
    gps = pytest.importorskip("gwpy.time").LIGOTimeGPS
    pairs = gwpy.SegmentList([gwpy.Segment(gps(A), gps(B)), gwpy.Segment(int(C), int(D))])
    flag = gwpy.DataQualityFlag("H1:READY:1", active=[(0, 4)], known=[(0, 9)])
    assert fs.read_segments(pairs) == EXPECTED
    assert fs.read_segments(gwpy.SegmentListDict({"H1": pairs, "L1": pairs[:1]}), detector="H1") == EXPECTED
    assert fs.read_segments(flag).duration == 4
    assert fs.read_segments(gwpy.DataQualityDict({flag.name: flag}), "READY").duration == 4
