import gzip

import numpy as np
import pytest

import fastslides as fs
from fastslides.io import detectors_in

BURST = "process_id:ilwd:char ifo:lstring peak_time:int_4s peak_time_ns:int_4s snr:real_4 channel:lstring"
SUMMARY = "process_id:ilwd:char ifos:lstring out_start_time:int_4s out_end_time:int_4s"


def table(name, columns, stream):
    pairs = (column.split(":", 1) for column in columns.split())
    declared = "".join(f'<Column Name="{name}group:{name}:{column}" Type="{kind}"/>' for column, kind in pairs)
    rows = f'<Stream Delimiter=",">\n{stream}\n</Stream>'
    return f'<Table Name="{name}group:{name}:table">{declared}{rows}</Table>'


@pytest.fixture
def document(tmp_path):
    def write(*tables, prolog='<!DOCTYPE LIGO_LW SYSTEM "ligolw_dtd.txt">'):
        (tmp_path / "file.xml").write_text(f"{prolog}<LIGO_LW>{''.join(tables)}</LIGO_LW>", "utf-8")
        return tmp_path / "file.xml"

    return write


@pytest.mark.parametrize("end", ["", ","])
def test_streams_wrap_escape_and_hold_nulls(document, end):
    stream = '"p:id:4","H1",1000000000,\n000000007,,"a\\,b \\"c\\" &amp; ☻",'
    stream += f'"p:id:4",\n"H1",1000000001,0,6.5,{end}'
    triggers = fs.read_triggers(document(table("sngl_burst", BURST, stream)))
    assert triggers.ticks.tolist() == [10**18 + 7, 10**18 + 10**9]
    np.testing.assert_equal(triggers["snr"], [np.nan, 6.5])
    assert triggers["channel"].tolist() == ['a,b "c" & ☻', ""]
    assert triggers["process_id"].tolist() == [4, 4]


def test_livetime_is_that_of_the_program_that_made_the_triggers(document):
    path = document(
        table("process", "process_id:int_8s program:lstring", '0,"power",1,"power",2,"binj",3,"power"'),
        table("search_summary", SUMMARY, '"p:0","H1",0,10,"p:1","H1",20,25,"p:2","H1,L1",0,900,"p:3","L1",0,7'),
        table("sngl_burst", BURST, '"p:0","H1",5,0,6,"x"'),
    )
    assert list(fs.read_triggers(path, "H1").segments) == [(0, 10), (20, 25)]
    assert list(fs.open_triggers(path, "H1").segments) == [(0, 10), (20, 25)]
    quiet = fs.read_triggers(path, "L1")
    assert (len(quiet), quiet.segments.duration) == (0, 7)
    assert detectors_in(path) == ["H1", "L1"]


def test_an_empty_table_keeps_its_livetime(document):
    triggers = fs.read_triggers(
        document(table("search_summary", SUMMARY, '"p:0","H1",0,10'), table("sngl_burst", BURST, ""))
    )
    assert (len(triggers), triggers.segments.duration) == (0, 10)


def test_a_choice_of_tables(document):
    path = document(
        table("sngl_burst", BURST, '"p:0","H1",5,0,6,"x"'),
        table("sngl_inspiral", "end_time:int_4s snr:real_4", "8,6"),
    )
    with pytest.raises(fs.InputError, match="set `table` to one of sngl_burst, sngl_inspiral"):
        fs.read_triggers(path)
    assert fs.read_triggers(path, table="sngl_inspiral").times.tolist() == [8]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (table("sngl_burst", BURST, '"p:0","H1",5,0'), "last row with 4 of its 6"),
        (
            table("sngl_burst", BURST, '"p:0","H1",5,0,6,"x",\n"p:0","H1",,0,6,"x"'),
            "line 3: peak_time is empty",
        ),
        (table("sngl_burst", BURST, '"p:0","H1",5,,6,"x"'), "peak_time_ns is empty"),
        (table("sngl_inspiral", "end_time:int_4s snr:real_4", "0,0,0,0"), "template bank"),
        (table("veto_definer", "name:lstring", '"WIND"'), "veto definer"),
        (table("sim_burst", "hrss:real_8", "1"), "only the tables sim_burst"),
        (table("sngl_burst", BURST, "&undeclared;"), "XML entity 'undeclared'"),
        ("<Table>", "not well-formed"),
    ],
)
def test_bad_documents_name_the_cause(document, body, message):
    with pytest.raises(fs.InputError, match=f"file.xml.*{message}"):
        fs.read_triggers(document(body))


def test_entities_are_never_expanded(document, tmp_path):
    (tmp_path / "row.txt").write_text('"p:0","H1",5,0,6,"x"')
    for definition in ["'5'", f'SYSTEM "{tmp_path / "row.txt"}"']:
        path = document(table("sngl_burst", BURST, "&row;"), prolog=f"<!DOCTYPE LIGO_LW [<!ENTITY row {definition}>]>")
        with pytest.raises(fs.InputError, match="XML entity 'row'"):
            fs.read_triggers(path)


def test_flags_without_nanoseconds_in_a_misnamed_compressed_file(document):
    path = document(
        table(
            "segment_definer",
            "segment_def_id:int_8s ifos:lstring name:lstring version:int_4s",
            '0,"H1L1","UP",1,1,"V1","UP",1,2,"V1","UP",1',
        ),
        table("segment", "segment_def_id:int_8s start_time:int_4s end_time:int_4s", "0,0,10,1,5,7,2,20,21"),
    )
    path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    assert fs.read_segments(path, detector="L1").duration == 10
    assert fs.read_segments(path, "V1:UP").duration == 3
    with pytest.raises(fs.InputError, match="no flag named 'DOWN': set `flag` to one of H1L1:UP:1, V1:UP:1"):
        fs.read_segments(path, "DOWN")
    with pytest.raises(fs.InputError, match="no triggers, only segments"):
        fs.read_triggers(path)


@pytest.mark.parametrize("programs", ['0,"power",1,"power",2,"tidy"', '0,"power",1,"power",2,"burca"', None])
@pytest.mark.parametrize("ifos", ["H1", "H1,L1"])
def test_without_triggers_a_row_over_the_jobs_is_no_livetime(document, programs, ifos):
    path = document(
        table("process", "process_id:int_8s program:lstring", programs) if programs else "",
        table("search_summary", SUMMARY, f'"p:0","H1",0,100,"p:1","H1",900,1000,"p:2","{ifos}",0,1000'),
        table("sngl_burst", BURST, ""),
    )
    assert fs.read_triggers(path, "H1").segments.duration == 200


def test_null_times_matter_only_in_the_triggers_own_job(document):
    jobs = table("search_summary", SUMMARY, '"p:0","H1",0,10,"p:1","H1",,,')
    assert fs.read_triggers(document(jobs, table("sngl_burst", BURST, '"p:0","H1",5,0,6,"x"'))).segments.duration == 10
    with pytest.raises(fs.InputError, match="a time in search_summary"):
        fs.read_triggers(document(jobs, table("sngl_burst", BURST, '"p:1","H1",5,0,6,"x"')))
