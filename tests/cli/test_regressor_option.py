from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.cli.inputs import file_and_variable
from hdcp.cli.main import main


@pytest.fixture(autouse=True)
def field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, time = np.random.default_rng(0), pd.date_range("1960", periods=60, freq="YS", name="time")
    indices = pd.DataFrame(rng.standard_normal((60, 2)).round(3), time, ["enso", "nao"])
    coords = {"time": time, "lat": [0.0, 5.0], "lon": [0.0, 5.0, 10.0]}
    rain, noise = (xr.DataArray(rng.standard_normal((60, 2, 3)), coords, tuple(coords)) for _ in range(2))
    field = indices.to_xarray().assign(rain=rain)
    field["air"] = noise + 2 * field.enso - rain
    field.to_netcdf("all.nc")
    field.air.to_netcdf("air.nc")
    field.rain.to_netcdf("rain.nc")
    indices.to_csv("indices.csv")
    indices.enso.rename("value").to_csv("nino.csv")
    return field


def result_of(line):
    assert main([*line.split(), "--n-resamples", "99", "--out", "result.nc", "-q"]) == 0
    return xr.load_dataset("result.nc")


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("all.nc -v air --regressor enso --regressor rain", {"enso": "enso", "rain": "rain"}),
        ("air.nc --regressor nino.csv", {"nino": "enso"}),
        ("air.nc --regressor indices.csv", {"enso": "enso", "nao": "nao"}),
        ("air.nc --regressor indices.csv:nao --regressor rain.nc", {"nao": "nao", "rain": "rain"}),
        ("air.nc --regressor al*.nc:enso", {"enso": "enso"}),
        ("air.nc --regressor nao --regressors-from indices.csv", {"nao": "nao"}),
    ],
)
def test_each_form_names_its_drivers(field, line, meant):
    expected = hdcp.mean_trend(field.air, regressors={name: field[own] for name, own in meant.items()})
    xr.testing.assert_allclose(result_of(f"trend {line}").coefficient, expected.coefficient, atol=1e-5)


@pytest.mark.parametrize("command", ["mean", "segments", "slope", "regions"])
def test_each_command_takes_the_option(command, capsys):
    result = result_of(f"{command} all.nc -v air --regressor enso --regressor rain")
    np.testing.assert_allclose(result.coefficient.mean(["lat", "lon"]), [2, -1], atol=0.2)
    assert "Beside enso" in capsys.readouterr().out


def test_a_dry_run_takes_a_part_of_each_cells_own_driver(capsys):
    assert main(["trend", "air.nc", "--regressor", "rain.nc", "--dry-run"]) == 0
    assert "measured on" in capsys.readouterr().out


def test_a_column_that_is_a_driver_is_not_analysed(field):
    table = field.air.isel(lat=0, drop=True).to_pandas().set_axis(list("abc"), axis=1)
    table.assign(enso=field.enso.values).to_csv("stations.csv")
    assert list(result_of("trend stations.csv --regressor enso").series) == list("abc")


def test_a_table_of_the_same_stations_holds_each_stations_own_driver(field):
    for name, order in (("air", "abc"), ("rain", "cba")):
        table = field[name].isel(lat=0, drop=True).to_pandas().set_axis(list("abc"), axis=1)
        table[list(order)].to_csv(f"{name}.csv")
    result = result_of("trend air.csv --regressor rain.csv --regressor indices.csv:enso")
    assert list(result.regressor) == ["rain", "enso"]
    np.testing.assert_allclose(result.coefficient.sel(regressor="rain"), -1, atol=0.4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("air.nc --regressor enzo.csv", "no such file"),
        ("air.nc --regressor indices.csv:amo", "nao"),
        ("air.nc --regressor air", "also what is analysed"),
        ("air.nc --regressors-from indices.csv", "no regressor is named"),
        ("air.nc --regressor nino.csv --regressor indices.csv:enso", "collinear"),
        ("air.nc --regressor nino.csv --regressor nino.csv", "several times"),
    ],
)
def test_bad_drivers_are_refused(line, words, capsys):
    assert main(["trend", *line.split()]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("text", ["earlier.nc", "earlier.nc:slope", "earl*.nc:slope"])
def test_the_file_of_a_driver_is_never_replaced(text, capsys):
    assert main(["trend", "air.nc", "--out", "earlier.nc", "-q"]) == 0
    before = Path("earlier.nc").read_bytes()
    assert main(["trend", "air.nc", "--regressor", text, "--out", "earlier.nc", "--overwrite"]) == 2
    assert "input" in capsys.readouterr().err and Path("earlier.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("memory://host:80/a/nino.nc", ("memory://host:80/a/nino.nc", None)),
        ("memory://a/nino.nc:sst", ("memory://a/nino.nc", "sst")),
        ("all.nc:group/enso", ("all.nc", "group/enso")),
        ("Nino 3.4", (None, "Nino 3.4")),
        ("enso", (None, "enso")),
    ],
)
def test_a_file_is_told_from_a_name(text, parts):
    Path("enso").mkdir()
    assert file_and_variable(text) == parts
