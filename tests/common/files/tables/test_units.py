"""A unit in a title, in a row of units or in a cell is converted or refused, in every kind of table."""

from pathlib import Path

import numpy as np
import pytest

from joulebeam import Gains, InputError
from joulebeam.common.checks.notices import collect_notices
from joulebeam.common.files.gains.opening import read_gains
from joulebeam.common.model.scenario_input import load_scenario
from support.samples import job_for

pytestmark = pytest.mark.usefixtures("here")


def trace(text, columns=None):
    Path("t.csv").write_text(text)
    return job_for(traffic_model="t.csv", traffic_columns=columns).trace


def sites(text, columns=None):
    Path("s.csv").write_text(text)
    return load_scenario({"site_positions": "s.csv", "site_columns": columns}).site_positions


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("time_ms,user,size_bits\n9,1,1024000", None),
        ("Time [µs],user,Size (kB)\n9000,1,128", None),
        ("timeNs,user,sizeKiB\n9e6,1,125", None),
        ("Time in ms,user,sizekB\n9,1,128", None),
        ("time,user,size\nmsec,,KiB\n9,1,125", None),
        ("time,user,size\n9 ms,1,0.128MB", None),
        ("time_ms,user,Size (B)\n0.009 s,1,128000", None),
        ("time_ms,time_s,user,bytes\n1,0.009,1,128000", None),
        ("ms_since_start,user,DownlinkBits\n9,1,1024000", "time_s:ms_since_start,bytes:DownlinkBits"),
        ("at (ms since the start),user,kBytes\n9,1,128", "time_s:at*,bytes:kBytes"),
        ("min_time,user,PeakBytes\n0.009,1,128000", "time_s:min_time,bytes:PeakBytes"),
        ("slot_start,user,packet_size\n0.009,1,128000", "time_s:slot_start,bytes:packet_size"),
    ],
)
def test_a_trace_is_converted_with_no_rounding(text, columns):
    """In floats, 9 × 0.001 is more than 0.009, which is a slot later."""
    assert trace(text, columns) == [[0.009, 1, 128_000]]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("time,user,size_kb\n0,0,1", None, "kb, which may mean bits or bytes: give it in bytes or bits or kB"),
        ("time,user,size\ns,,Mb\n0,0,1", None, "the row of units has bytes in Mb, which may"),
        ("time,user,Size (packets)\n0,0,1", None, r"the title 'Size \(packets\)' has bytes in packets"),
        ("time,user,dl_kbps\n0,0,1", "bytes:dl_kbps", "in kbps"),
        ("time,user,bytes_per_s\n0,0,1", "bytes:bytes_per_s", "in bytes per s"),
        ("time,user,load (kB/s)\n0,0,1", "bytes:load*", "in kB/s"),
        ("tti,user,bytes\n0,0,1", "time_s:tti", "in TTIs: give it in s or ms"),
        ("time_s,user,bytes\nms,,\n0,0,1", None, "has 'time_s' in ms, and its title says s"),
        ("time,user,bytes\n3 kB,0,1", None, "'3 kB', which is not a finite number"),
    ],
)
def test_a_unit_with_no_factor_is_refused(text, columns, message):
    with pytest.raises(InputError, match=message):
        trace(text, columns)


def test_an_unknown_unit_gets_a_warning():
    with collect_notices() as notices:
        assert sites("x,y\nm,yd\n0,100") == [[0, 100, 0]]
    assert notices == ["s.csv: 'yd' is no unit that we know, so 'y' is read in m"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("x_km,y (mm),Height (ft),azimuth_rad\n1.2,5000,100,1.57079633", None),
        ("x,y,z,azimuth\nkm,m,feet,rad\n1.2,5,100,1.57079633", None),
        ("east_km,y,h,az,x_min\n1.2,5,30.48,90,7", "x_m:east_km,z_m:h"),
    ],
)
def test_positions_are_converted(text, columns):
    np.testing.assert_allclose(sites(text, columns), [[1200, 5, 30.48, 90]])


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("bs,user,level_dbw\n0,0,-110", "rx_power_dbm:level_dbw", "in dbw: give it in dbm"),
        ("bs,user,level (dBm)\n0,0,-80", "gain_db:level*", "in dbm: say what the values are with --quantity"),
        ("bs,user,rsrp,tx_power_w\n0,0,-80,40", "tx_power_dbm:tx_power_w", "tx_power_dbm in w: give it in dbm"),
        ("user,A,B\n,mW,mW\n0,1e-9,1e-8", "rx_power_w:A+B", "the row of units has A in mw"),
    ],
)
def test_a_named_column_of_gains_keeps_its_unit(text, columns, message):
    Path("g.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_gains("g.csv", columns)


def test_the_name_of_a_site_is_no_unit():
    Path("g.csv").write_text("user,site_W,rssi_dB,rsrp (B)\n0,-70,-80,-90")
    gains = read_gains(Gains("g.csv", tx_power_dbm=20), "rx_power_dbm:site_W+rssi_dB+rsrp*").gains
    np.testing.assert_allclose(gains, [[1e-9], [1e-10], [1e-11]])


@pytest.mark.parametrize("separator", [*",;\t| "])
def test_what_may_be_thousands_among_decimal_commas_is_refused(separator):
    with pytest.raises(InputError, match=r"line 2: '100\.000' may be decimals or thousands"):
        trace('time_s:user:bytes\n"0,001":0:100.000'.replace(":", separator))
    with pytest.raises(InputError, match=r"line 2: '1\.200' may be decimals or thousands"):
        sites('x:y:tilt\n1.200:0:"2,5"'.replace(":", separator))


def test_three_decimals_among_decimal_points_are_decimals():
    assert trace("time_s\tuser\tbytes\n0.001\t0\t100.000") == [[0.001, 0, 100]]
