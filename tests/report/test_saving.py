import csv
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import scopf
from scopf import Corrective, Dispatch, InputError, Preventive, Study
from scopf.report import files
from tests.grids import AWKWARD_NAMES, awkward_grid, two_bus

HERE = Path(__file__).parent


def day_in_berlin():
    """Across the end of summer time, when two periods read 02:00."""
    time = pd.date_range("2025-10-26 01:00", periods=3, freq="h", tz="Europe/Berlin")
    grid = two_bus().with_profiles(load_factor=pd.Series([1, 0.5, 0.8], time))
    return Study(grid, [scopf.Commitment(), scopf.Reserves(up_cost=1), scopf.HeatBalance()])


STUDIES = {
    "names": lambda: Study(awkward_grid(), [Dispatch(voll=99), Corrective(ramp=np.inf)]),
    "day": day_in_berlin,
    "no outages": lambda: Study(two_bus(), [Dispatch()]),
    "adversary": lambda: Study(
        two_bus(), [Dispatch(), scopf.RatingPlan(max_lines=1, uplift=1.5), scopf.Adversarial(k=2)]
    ),
    "thermal": lambda: Study(
        two_bus().with_batteries(bus=[1, 2], power=5),
        [Dispatch(), Corrective(), scopf.RampingThermal(), scopf.ShortTermBattery()],
    ),
}


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, xr.DataArray | xr.Dataset):
        xr.testing.assert_equal(one, other)
    elif isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other)
    elif isinstance(one, pd.Series):
        pd.testing.assert_series_equal(one, other)
    elif hasattr(one, "__dataclass_fields__"):
        for name in one.__dataclass_fields__:
            assert_same(getattr(one, name), getattr(other, name))
    else:
        assert one == other


@pytest.mark.parametrize("name", STUDIES)
def test_what_is_saved_comes_back_whole(name, tmp_path):
    result = STUDIES[name]().solve()
    result.verify()
    result.save(tmp_path / "first.nc")
    scopf.load(tmp_path / "first.nc").save(tmp_path / "second.json")
    for loaded in map(scopf.load, tmp_path.iterdir()):
        assert loaded.keys() == result.keys()
        for key in result.keys():  # noqa: SIM118
            assert_same(loaded[key], result[key])
        for key in (
            *("status", "objective", "gap", "dispatch", "flow", "price", "price_parts", "shed"),
            *("rounds", "size", "settings", "versions", "notes", "costs", "binding", "ranking"),
            *("description", "skipped", "outages", "verification", "cost_of_security"),
        ):
            assert_same(getattr(loaded, key), getattr(result, key))
        assert loaded.summary() == result.summary()
    result.save(tmp_path / "table.csv")


def test_other_tools_can_read_the_netcdf(tmp_path, solver):
    Study(two_bus(), [Dispatch(), Corrective(ramp=10)]).solve(solver).save(tmp_path / "r.nc")
    with xr.open_dataset(tmp_path / "r.nc") as data:
        assert data["dispatch"].sel(unit=1) == pytest.approx(70)
        assert (data.attrs["format"], data.attrs["objective"]) == (1, pytest.approx(1600))
        assert json.loads(data.attrs["versions"])[solver][0].isdigit()
        assert json.loads(data.attrs["description"])["stages"][1]["settings"]["ramp"] == 10
    with xr.open_dataset(tmp_path / "r.nc", group="stages/redispatch") as data:
        assert data["redispatch"].sel(contingency="line 1").values == pytest.approx([-10, 10])


@pytest.mark.parametrize("ending", ["nc", "json"])
def test_format_1_still_opens(ending):
    """Two lines of 60 MW, and a ramp of 10 MW: the cheap unit can give 70 of the 100 MW."""
    result = scopf.load(HERE / f"format_1.{ending}")
    assert (result.objective, result.cost_of_security) == pytest.approx((1600, 600))
    assert result.dispatch.to_series().to_dict() == pytest.approx({1: 70, 2: 30})
    assert result["redispatch"].sel(contingency="line 2").values == pytest.approx([-10, 10])
    assert result.ranking["loading"].tolist() == pytest.approx([70 / 60] * 2)
    assert result.verification.ok
    with pytest.raises(InputError, match="no study"):
        result.verify()


def test_what_is_left_out_says_so(tmp_path):
    class Odd(scopf.Stage):
        def build(self, block):
            block.output("odd", lambda answer: object())

    result = Study(two_bus(), [Dispatch(), Corrective(), Odd()]).solve()
    with pytest.warns(UserWarning, match="'odd' is not saved"):
        result.save(tmp_path / "r.nc")
    with pytest.raises(InputError, match="object cannot be saved"):
        scopf.load(tmp_path / "r.nc")["odd"]
    result.save(tmp_path / "r.nc", per_outage=False)
    with pytest.raises(InputError, match="per_outage=False"):
        scopf.load(tmp_path / "r.nc")["redispatch"]


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"round_limit": 1}])
@pytest.mark.parametrize("ending", ["nc", "json"])
def test_a_stopped_solve_is_still_not_secure_when_loaded(limit, ending, tmp_path):
    Study(two_bus(), [Dispatch(), Corrective(ramp=1)]).solve(**limit).save(tmp_path / f"r.{ending}")
    loaded = scopf.load(tmp_path / f"r.{ending}")
    assert (loaded.optimal, loaded.upper_bound) == (False, np.inf)
    assert "NOT" in repr(loaded)
    loaded.report(tmp_path / "r.html")
    assert "NOT" in (tmp_path / "r.html").read_text()


def test_names_stay_text_in_csv(tmp_path):
    Study(awkward_grid(), [Dispatch(), Preventive()]).solve().save(tmp_path / "r.csv")
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["item"], rows[0]["value"]) == ("format", "1")
    flows = {row["label"]: float(row["value"]) for row in rows if row["item"] == "flow"}
    assert list(flows) == ["'=1+1", "'007", "</td><script>alert(1)</script>", "'$x^$ é/\\"]
    assert list(flows.values()) == pytest.approx([15] * len(AWKWARD_NAMES))
    assert not any(cell.startswith(("=", "@", "+")) for row in rows for cell in row.values())


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file(failure, tmp_path, monkeypatch):
    def fail(contents, path):
        path.write_text("half")
        raise failure

    (tmp_path / "r.nc").write_text("old")
    monkeypatch.setattr(files, "_write_netcdf", fail)
    with pytest.raises((InputError, KeyboardInterrupt)):
        Study(two_bus(), [Dispatch()]).solve().save(tmp_path / "r.nc")
    assert os.listdir(tmp_path) == ["r.nc"]
    assert (tmp_path / "r.nc").read_text() == "old"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("r.nc", (HERE / "format_1.nc").read_bytes()[:5000], "cut off"),
        ("r.json", (HERE / "format_1.json").read_bytes()[:500], "cut off"),
        ("r.json", b'{"format": 2}', "format 2"),
        ("r.json", b"[]", "not a result"),
        ("r.csv", b"item", "for spreadsheets"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_files(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        scopf.load(tmp_path / name)


@pytest.mark.parametrize(("name", "message"), [("r.txt", "must end in"), ("no/r.nc", "exists")])
def test_bad_places(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Study(two_bus(), [Dispatch()]).solve().save(tmp_path / name)


def test_shedding_after_an_outage_is_not_forgotten_in_a_brief_file(tmp_path):
    stages = [Dispatch(), Corrective(ramp=[99, 0], voll=50, probability=0.01)]
    result = Study(two_bus(), stages).solve()
    assert result["settled_shed"].max() == pytest.approx(40)
    assert result.verify().ok
    result.save(tmp_path / "brief.nc", per_outage=False)
    assert "perhaps by shedding after them" in scopf.load(tmp_path / "brief.nc").summary()
