import numpy as np
import pandas as pd
import pytest

import jaxucb
from jaxucb.data.logbook import read_log
from jaxucb.data.sites import load_site
from tests.helpers import ocean, on_file, small

HEADER, FIRST, SECOND = "time,lon,lat,value", "2024-01-01 01:00,-125.2,59.25,1900", "2024-01-01 09:00,-124,60.5,2150"
EXPECTED = [[1, 9], [2 * 21 + 4, 12 * 21 + 10], [1900, 2150]]


@pytest.fixture(scope="module")
def coast(tmp_path_factory):
    """Cells of 0.2 by 0.125 degrees from 126 west and 59 north, with land from 123 west. A step is an hour."""
    path, currents = tmp_path_factory.mktemp("coast") / "coast.nc", ocean(lon=np.linspace(234, 238, 21))
    currents.where(currents["lon"] < 236.9).to_netcdf(path)
    return on_file(path, grid__shape=[17, 21], step_seconds="1 h", run__steps=20)


@pytest.fixture(scope="module")
def read(coast, tmp_path_factory):
    site, path = load_site(coast), tmp_path_factory.mktemp("logs") / "log.csv"

    def call(*lines, end="\n"):
        path.write_text("\n".join(lines) + end, encoding="utf-8")
        return read_log(path, site)

    return call


def assert_expected(log):
    np.testing.assert_array_equal([log.steps, log.cells, log.values], EXPECTED)


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("time", "1704070800", "1704099600.25"),
        ("time (s)", "1704070800", "1704099600"),
        ("time (s)", "3600", "32400"),
        ("timestamp", "1704070800000", "1704099600000"),
        ("time (ms)", "1704070800000", "1704099600000"),
        ("unix_time", "1704070800000000000", "1704099600000000000"),
        ("time (hours since 2023-12-31)", "25", "33"),
        ("time", "2024010101", "2024010109"),
        ("Time_UTC", "2024-01-01T01:00:00", "2024-01-01T09:00:00Z"),
        ("time (UTC-8)", "2023-12-31 17:00", "2024-01-01 01:00"),
        ("time (America/Vancouver)", "2023-12-31 17:00", "2024-01-01 01:00"),
        ("time,timezone", "2023-12-31 17:00,-08:00", "2024-01-01 14:30,+0530"),
        ("local time,tz", "2023-12-31 17:00,America/Vancouver", "2024-01-01 09:00,UTC"),
        ("time,UTC offset (min)", "2023-12-31 17:00,-480", "2024-01-01 10:00,60"),
        ("time,utc_offset", "2023-12-31 17:00,-8", "2024-01-01 14:30,5.5"),
        ("time,zone", "2023-12-31 17:00,-08:00", "2024-01-01 01:00,UTC-8"),
        ("time (UTC),timezone", "2024-01-01 01:00,-08:00", "2024-01-01 09:00,-08:00"),
        ("date,time,timezone", "31/12/2023,17:00,-08:00", "01/01/2024,09:00Z,-08:00"),
    ],
)
def test_every_clock_gives_the_same_steps(read, title, first, second):
    log = read(f"{title},lon,lat,value", f"{second},-124,60.5,2150", f"{first},-125.2,59.25,1900")
    assert_expected(log)
    assert not log.notes


@pytest.mark.parametrize(
    ("titles", "first", "second"),
    [
        ("lon,lat", "125.2 W,59.25 N", "W124,n60.5"),
        ("lon,lat", "125°12.0'W,59°15.0'N", "124° 00' W,60 30.0 N"),
        ("lon,lat", "125°12'00\"W,59:15:00", "-124°00',60-30.0N"),
        ("lon,lat", "12512.0W,5915.0N", "236 E,60.5°"),
        ("lon,E/W,lat,N/S", "12512.000,W,5915.000,N", "124,W,60.5,N"),
        ("GPS_Lon (dddmm.mm),GPS_Lat (ddmm.mm)", "-12512.0,5915.0", "-12400.0,6030.0"),
    ],
)
def test_every_way_to_write_degrees_gives_the_same_cells(read, titles, first, second):
    assert_expected(read(f"time (h),{titles},value", f"1,{first},1900", f"9,{second},2150"))


@pytest.mark.parametrize(
    ("titles", "cells"),
    [("CH4 (ppb)", "{}"), ("boat,Battery (V),ch4,Temp (C),note", "a,12.5,{},9,calm"), ("CO2,Reading", "420,{}")],
)
def test_the_reading_may_have_its_own_name(read, titles, cells):
    rows = [f"{row[:-5]},{cells.format(row[-4:])}" for row in (FIRST, SECOND)]
    assert_expected(read(f"time,lon,lat,{titles}", *rows))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        *((f"2024-01-01 02:00,-125,60,{mark}", "mark") for mark in (-9999, -999.9, -99.99, 99999, 9.96921e36, -32768)),
        ("2024-01-01 02:00,-125,60,<5", "beyond the sensor's range"),
        ("2024-01-01 02:00,-125,60,ERR", "not a number"),
        ("2024-01-01 02:00,-125,60,1e999", "not a number"),
        ("2024-01-01 02:00,-125,60,", "no value"),
        *((f"2024-01-01 02:00,{place},1", "position is missing") for place in ("0,0", ",", "NaN,60", "-9999,-9999")),
        *((f"2024-01-01 02:00,{place},1", "position cannot be read") for place in ("60 N,125 W", "125°61'W,60")),
        ("2024-01-01 02:00,-122.5,60,1", "on land"),
        ("2024-01-01 02:00,55,120,1", "outside the grid"),
        ("2023-12-31 22:00,-125,60,1", "before the start"),
        ("2024-01-0#,-125,60,1", "time cannot be read"),
        (",-125,60,1", "time is missing"),
        (HEADER, "header is repeated"),
        ("2024-01-01 02:00,-125.", "cut short"),
        (f"2024-01-01 02:00,-125.{HEADER}", "more values"),
    ],
)
def test_a_bad_row_is_set_aside_and_its_line_is_named(read, row, reason):
    log = read(HEADER, FIRST, row, SECOND)
    assert_expected(log)
    (note,) = log.notes
    assert "set aside 1 of 3 rows. Line 3: " in note
    assert reason in note


def test_a_restarted_logger_may_change_the_order_of_its_columns_but_not_their_units(read):
    assert_expected(read(HEADER, FIRST, "value,lat,lon,time", "2150,60.5,-124,2024-01-01 09:00"))
    with pytest.raises(jaxucb.InputError, match="line 3: a second header"):
        read(f"{HEADER} (ppb)", FIRST, f"{HEADER} (ppm)", SECOND)


def test_a_last_line_that_is_cut_within_its_value_is_set_aside(read):
    assert read(HEADER, *[FIRST] * 5, SECOND[:-2], end="").aside == ((7, "the line is cut short"),)
    assert read(HEADER, *[FIRST] * 5, SECOND, end="").aside == read(HEADER, *[FIRST] * 5, SECOND[:-2]).aside == ()


def test_the_zeros_that_a_loss_of_power_leaves_spoil_only_the_line_that_they_cut(read):
    log = read(HEADER, FIRST, "\0" * 9 + SECOND, SECOND[:-2] + "\0" * 99, end="")
    assert_expected(log)
    assert log.aside == ((4, "the value is not a number"),)


@pytest.mark.parametrize("rest", [b"", bytes(9)])
@pytest.mark.parametrize(
    ("encoding", "west"), [("utf-8", "°"), ("utf-8-sig", "°"), ("utf-8-sig", ""), ("utf-16", ""), ("cp1252", "°")]
)
def test_a_cut_within_a_character_spoils_only_its_line(coast, encoding, west, rest, tmp_path):
    rows = [row.replace(",-124,", f",-124{west},") for row in (HEADER, FIRST, SECOND, "2024-01-01 10:00,-125°")]
    (tmp_path / "log.csv").write_bytes("\n".join(rows).encode(encoding)[:-1] + rest)
    log = read_log(tmp_path / "log.csv", load_site(coast))
    assert_expected(log)
    assert log.aside == ((4, "the line is cut short"),)


def test_a_remark_may_run_over_lines_but_swallows_no_row(read):
    assert_expected(read(f"{HEADER},remark", f'{FIRST},"calm,', 'some weed"', SECOND))
    assert_expected(read(f"{HEADER},remark", f'{FIRST},"calm', f'{SECOND},a 2" hose'))


def test_a_mark_that_could_separate_thousands_gets_a_note(read):
    assert "1.900 is read as 1.9" in read("step;row;column;value", "0;1;1;1.900", "1;1;1;950").notes[0]
    assert not read("step;row;column;value", "0;1;1;1.900", "1;1;1;0.950").notes
    assert read(HEADER, f'{FIRST[:-4]}"1,900.5"', f"{SECOND[:-4]}2 150").values.tolist() == [1900.5, 2150]


def test_flags_and_doubtful_zones_get_a_note(read):
    log = read(f"{HEADER},QC flag,zone", f"{FIRST},1,8", f"{SECOND},4,8")
    assert_expected(log)
    assert "name it timezone" in log.notes[0]
    assert "'1' on 1, '4' on 1" in log.notes[1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ((HEADER, FIRST, *[f"{SECOND[:-4]}-9999"] * 2), "line 3: the value is the mark -9999.*2 of 3 readings"),
        ((HEADER, "2024-01-01 01:00,59.25,-125.2,1"), "look swapped"),
        (("time,lon,lat,CH4 (ppb),CO2 (ppm)", f"{FIRST},420"), r"several columns.*CH4 \(ppb\), CO2"),
        (("time,lon,lat,ch4,co2", f"{FIRST[:-4]}<5,420"), "several columns"),
        (("time,lon,lat,battery", FIRST), "no column of readings"),
        ((f"{HEADER},timezone", f"{FIRST},CST"), "line 2: the time zone 'CST' is not clear"),
        ((f"{HEADER},zone", f"{FIRST},PDT"), "'PDT' is not clear"),
        (("local time,lon,lat,value", FIRST), "'local' is not clear"),
        ((HEADER, "45292.04,-125,60,1"), "neither dates nor Unix times"),
        ((HEADER, '2024-01-01,-125,60,"1,900"'), "ambiguous"),
        (("date,hour,lon,lat,value", "2024-01-01,6,-125,60,1"), "time of day under hour"),
        ((HEADER,), "no rows"),
    ],
)
def test_a_log_that_is_in_doubt_as_a_whole_is_refused(read, lines, message):
    with pytest.raises(jaxucb.InputError, match=message):
        read(*lines)


def test_fixes_between_the_readings_do_not_count_against_a_log(read):
    assert_expected(read(HEADER, FIRST, *[FIRST[:-4]] * 9, SECOND))


def test_a_dataframe_reads_as_its_file_does_and_the_answer_reads_back(coast):
    times = pd.to_datetime(["2024-01-01 01:00", None, "2023-12-31 17:00", "2024-01-01 00:00"])
    columns = {"lon": [-124, -124, -125.2, -124], "lat": [60.5, 60, 59.25, 60], "boat": ["b", "a", "a", "a"]}
    frame = pd.DataFrame(columns | {"CH4 (ppb)": np.float32([2150, 1, 1900, -999.9])}, times.tz_localize("-08:00"))
    with pytest.warns(UserWarning, match="Row 1: the time is missing. Row 3: the value is the mark -999.9"):
        table = jaxucb.read_log(frame, coast)
    np.testing.assert_array_equal(table[["step", "cell", "value"]].T, EXPECTED)
    assert (table["agent"].tolist(), table.attrs["unit"]) == (["a", "b"], "ppb")
    assert table["time"][0] == pd.Timestamp("2024-01-01 01:00Z")
    pd.testing.assert_frame_equal(jaxucb.read_log(table, coast), table)


def test_cells_may_be_given_by_their_index():
    frame = pd.DataFrame({"step": [2, 0, 1], "cell": [153, 12, 154], "value": [0.1 + 0.2, -1e-7, 1]})
    with pytest.warns(UserWarning, match="Row 2: the place is outside the grid"):
        table = jaxucb.read_log(frame, small())
    assert table.to_numpy().tolist() == [[0, 12, -1e-7, 1, 1], [2, 153, 0.1 + 0.2, 13, 10]]
