"""How `calibrate` finds the plant's signals in a log, and what it refuses."""

import numpy as np
import pytest

import gasctl
from gasctl_tools.fitting.greybox.signals import read_history
from gasctl_tools.logs.options import LogOptions
from test_gasctl_tools.fitting.greybox.gasifier import PERTURBED, calibrate, logged, noisy


@pytest.fixture
def columns():
    return noisy(logged(1500))


def test_other_headings_and_units_give_the_same_signals(write_log, columns):
    plain = read_history(write_log(columns), {}, {}, LogOptions())
    columns["Brennstoff [g/s]"] = columns.pop("biomass") / 3.6
    columns["T 12 (K)"] = columns.pop("gasifier_temp") + 273.15
    columns["dp [Pa]"] = columns.pop("circulation") * 100
    columns["Flue Gas"] = columns.pop("flue_gas")
    del columns["upper_seal_steam"], columns["air_temp"]
    headings = {"biomass": "Brennstoff", "gasifier_temp": "T 12", "circulation": "dp"}
    other = read_history(write_log(columns), headings, {"air_temp": 400}, LogOptions())
    for name, values in {**plain.drives, **plain.sensors}.items():
        np.testing.assert_allclose({**other.drives, **other.sensors}[name], values, rtol=1e-7)
    assert "Assumed upper_seal_steam = 3 kg/h; --constant gives another." in other.notes


@pytest.mark.parametrize(
    ("unit", "pascals"), [("psi", 6894.757), ("mmH2O", 9.80665), ("in w.c.", 249.089)]
)
def test_a_pressure_is_converted(write_log, columns, unit, pascals):
    mbar = columns.pop("circulation")
    log = write_log(columns | {f"circulation ({unit})": mbar * 100 / pascals})
    found = read_history(log, {}, {}, LogOptions()).sensors["circulation"]
    np.testing.assert_allclose(found[24:], mbar[24:], rtol=1e-5)


def test_a_unit_that_cannot_be_converted_is_refused(write_log, columns):
    columns["air1 (m³/h)"] = columns.pop("air1")
    with pytest.raises(gasctl.InputError, match=r"air1: its unit 'm³/h'.*Convert the column to Nm"):
        read_history(write_log(columns), {}, {}, LogOptions())


def test_a_frozen_sensor_is_left_out_with_a_warning(write_log, columns):
    columns["gasifier_temp"][100:160] = columns["gasifier_temp"][100]
    history = read_history(write_log(columns), {}, {}, LogOptions())
    assert np.isnan(history.sensors["gasifier_temp"][100:160]).all()
    assert "gasifier_temp was frozen from 500 to 795 s" in history.warnings[0]


def test_a_fast_log_is_averaged_without_a_shift_in_time(write_log, columns):
    fast = {name: np.repeat(values, 5) for name, values in columns.items()}
    fast["time_s"] = np.arange(7500.0)
    fast["gasifier_temp"] = 700 + fast["time_s"] / 100
    history = read_history(write_log(fast), {}, {}, LogOptions())
    np.testing.assert_allclose(history.drives["oil"], columns["oil"])
    expected = 700 + columns["time_s"] / 100
    np.testing.assert_allclose(history.sensors["gasifier_temp"][24:], expected[24:])


@pytest.mark.long
def test_a_cold_start_a_gap_and_spikes_do_not_spoil_the_fit(write_log):
    columns = noisy(logged())
    columns["gasifier_temp"][:200] = np.linspace(20, 399, 200)
    columns["combustor_temp"][3000:3003] = 1300
    del columns["oxygen"]
    fit = calibrate(write_log({n: np.delete(x, slice(2300, 2600)) for n, x in columns.items()}))
    for name in ("gasifier_kj_per_k", "combustor_loss_kw", "bed_kw_per_k_mbar"):
        assert fit.values[name] == pytest.approx(PERTURBED[name], rel=0.1)
    assert fit.marks["oxygen_lag_s"] == "prior"
    assert "Left out 3 lone spikes" in fit.page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--signal", "biomas=x"], "--signal: 'biomas' is not a signal.*Did you mean 'biomass'"),
        (["--signal", "biomass"], "--signal: 'biomass' has no value"),
        (["--signal", "oil=x"], "there is no column 'x'.*--signal NAME="),
        (["--signal", "oil=1", "--signal", "oil=2"], "'oil' is given twice"),
        (["--signal", "oil=steam"], "'steam' is asked for twice"),
        (["--constant", "oil=4,3"], "--constant: oil: '4,3' is not a number"),
        (["--constant", "oil=nan"], "oil: nan is not finite"),
        (["--constant", "oil=-1"], "oil: -1.0 is too small"),
        (["--constant", "oxygen=3"], "'oxygen' is not a signal that this option"),
        (["--to", "600"], "never has 20 unbroken minutes"),
    ],
)
def test_a_bad_option_is_refused(write_log, columns, words, message):
    log = write_log(columns)
    with pytest.raises(gasctl.InputError, match=message):
        calibrate(log, *words)
    assert list(log.parent.iterdir()) == [log]


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"fuel_water": 12}, "known.toml: fuel_water: 12 is too large"),
        ({"fuel_ash": 0.07}, "known.toml: .*add up to 1.066"),
        ({"fuel_carbon": 0.2, "char_fraction": 0.3}, "too little carbon.*--known"),
    ],
)
def test_an_impossible_fuel_is_refused(write_log, columns, save, known, message):
    with pytest.raises(gasctl.InputError, match=message):
        calibrate(write_log(columns), "--known", save("known.toml", {"format": 1, **known}))


@pytest.mark.parametrize("name", ["fitted.toml", "fitted-spec.toml", "fitted.html"])
def test_no_file_of_the_user_is_written_over(write_log, columns, name):
    log = write_log(columns)
    log.with_name(name).write_text("mine")
    with pytest.raises(gasctl.InputError, match=f"{name}: .*is not from `gasctl calibrate`"):
        calibrate(log)
    assert {path.name for path in log.parent.iterdir()} == {log.name, name}
    assert log.with_name(name).read_text() == "mine"


@pytest.mark.long
def test_an_earlier_fit_is_replaced_only_while_unedited_or_by_force(write_log, columns, save):
    log = write_log(columns)
    known = ("--known", save("known.toml", {"format": 1, **PERTURBED}))
    calibrate(log, *known)
    path = calibrate(log, *known).path
    edited = path.read_bytes().replace(b"fuel_water = 0.072", b"fuel_water = 0.1")
    path.write_bytes(edited)
    for words, message in (
        (known, "was edited"),
        (("--known", path, "--force"), "over a file that this command reads"),
    ):
        with pytest.raises(gasctl.InputError, match=message):
            calibrate(log, *words)
    assert path.read_bytes() == edited
    assert calibrate(log, *known, "--force").values["fuel_water"] == 0.072


def test_a_file_name_in_another_code_page_costs_no_fit(write_log, columns, save):
    log = write_log(columns)
    log = log.rename(log.with_name("Versuch M\udce4rz.csv"))
    with pytest.raises(gasctl.InputError, match="not plain UTF-8"):
        calibrate(log, output="M\udce4rz.toml")
    known = save("known.toml", {"format": 1, **PERTURBED})
    assert "<h1>Grey-box fit of Versuch M rz.csv</h1>" in calibrate(log, "--known", known).page
