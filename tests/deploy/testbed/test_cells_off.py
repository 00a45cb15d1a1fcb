"""Cells that are switched off, and the handover of their users."""

from pathlib import Path

import numpy as np
import pytest

from joulebeam import (
    Agent,
    InputError,
    build_beams,
    check,
    draw,
    load,
    optimize,
    parallel_env,
    run,
    score,
    solve,
    sweep,
)
from support.own_schemes import write_scheme
from support.processes import cli
from support.samples import ee, quick_run

GAINS = 10 ** (
    -np.array([[100, 104, 112, 128, 125, 130], [120, 118, 101, 103, 119, 124], [131, 127, 126, 110, 99, 105]]) / 10
)
BY_BS = {"max_power_dbm": [40, 43, 46], "static_power_dbm": [40, 41, 42]}
TRAFFIC = {"traffic_model": "ftp3", "file_bytes": 50_000, "load_bps": 4e6, "slots": 300, "latency_cost_w": 10}
NIGHT = {
    "cells": 3,
    "wrap_around": False,
    "load_bps": 1e6,
    "file_bytes": 50_000,
    "drops": 2,
    "slots": 200,
    "warmup_ms": 20,
}


def on_table(gains, keys, schemes, **options):
    return run(keys, gains=gains, schemes=schemes, **{"in_process": True} | options)["schemes"]


@pytest.mark.parametrize(
    "keys",
    [
        {"slots": 4000},
        {"antenna_muting": True, "antennas": 16},
        {"csi": "pilots", "pilots": 6, "subbands": 2, "correlation": 0.5},
        TRAFFIC | {"slots": 1500, "sleep_states": [{"power_w": 5}], "sync_period_ms": 20, "sync_j": 0.01},
    ],
    ids=["plain", "muting", "pilots", "traffic"],
)
def test_a_named_cell_agrees_with_a_table_that_lacks_it(here, keys):
    keys, schemes = {"drops": 1, "slots": 400} | keys, ["statistical", "refined", "conventional", write_scheme()]
    off = on_table(GAINS, keys | BY_BS | {"users_per_cell": 2, "cells_off": [1]}, schemes)
    rest = {key: values[::2] for key, values in BY_BS.items()}
    lacking = on_table(GAINS[::2], keys | rest | {"users_per_cell": 3}, schemes)
    for name, figures in off.items():
        assert figures["serving_by_drop"] == [[[0, 0], [0, 2], [2, 2]]]
        assert (figures["cells_off_by_drop"], figures["peak_bs_power_w"][1]) == ([[1]], 0)
        for field in ("ee_bit_per_joule", "consumed_power_w", "backhaul_bytes"):
            assert figures[field] == pytest.approx(lacking[name][field], rel=0.03)
        assert np.ravel(figures["user_rate_bps"]) == pytest.approx(np.ravel(lacking[name]["user_rate_bps"]), rel=0.1)


def test_users_keep_their_channels_and_their_places_when_their_order_changes():
    gains = GAINS[:, [4, 5, 2, 3, 0, 1]]
    keys = {"users_per_cell": 2, "drops": 1, "slots": 3, "weights": [[1, 2], [3, 4], [5, 6]], "antennas": 1}
    (figures,) = on_table(gains, keys | {"cells_off": [0, 1], "off_power_w": [2, 3, 4]}, "mrt").values()
    (alone,) = on_table(
        gains, keys | {"users_per_cell": [0, 0, 6], "weights": [[], [], [1, 2, 3, 4, 5, 6]]}, "mrt"
    ).values()
    assert np.ravel(figures["user_rate_bps"]) == pytest.approx(alone["user_rate_bps"][0][2])
    assert figures["consumed_power_w"] == pytest.approx(alone["consumed_power_w"] - 2 * 11 + 5)
    assert figures["ee_bit_per_joule"] == pytest.approx(
        np.ravel(figures["user_rate_bps"]) @ np.arange(1, 7) / figures["consumed_power_w"]
    )


def test_users_keep_their_loads_and_their_files():
    keys = TRAFFIC | {"users_per_cell": 2, "drops": 1, "load_bps": [[4e6, 0], [0, 0], [0, 8e6]], "slots": 1000}
    gains = GAINS[[1, 0, 2]]  # so that the first cell's users go to the second, and the order changes
    on, off = (
        on_table(gains[:, [4, 5, 0, 1, 2, 3]], keys | {"cells_off": cells}, "refined")["refined"] for cells in ([], [0])
    )
    assert off["serving_by_drop"][0][0] == [2, 2]
    assert off["offered_bps"] == on["offered_bps"]
    assert np.ravel(off["user_rate_bps"]) == pytest.approx(np.ravel(on["user_rate_bps"]), rel=0.1)
    assert sum(off["power_by_state_w"].values()) == pytest.approx(off["consumed_power_w"])
    assert set(off["timeline"][0]) == {"-"}


@pytest.mark.parametrize("cells_off", [[0], "auto"])
def test_every_driver_gives_the_same(cells_off):
    keys = NIGHT | {
        "cells_off": cells_off,
        "antenna_muting": True,
        "off_power_w": 1,
        "coverage_loss_db": None,
        "indoor_share": 0,
    }
    drivers = {"in_process": True}, {}, {"jobs": 2}
    first, *others = (
        run("nr", overrides=keys, schemes="vsinr,refined,priced,conventional", **each) for each in drivers
    )
    assert all(first["schemes"]["refined"]["cells_off_by_drop"])
    for other in others:
        for name, figures in first["schemes"].items():
            for field in ("consumed_power_w", "upt_bps", "backhaul_bytes", "serving_by_drop"):
                assert other["schemes"][name][field] == figures[field]


def test_a_listed_cell_that_strands_a_user_is_refused():
    gains = np.array([[1e-10, 1e-11, 1e-17, 0], [1e-11, 1e-10, 1e-17, 0], [0, 0, 1e-10, 0], [1e-17, 0, 0, 1e-10]])
    with pytest.raises(InputError, match="strands the users 3"):
        on_table(gains, {"cells_off": [3], "drops": 1, "slots": 2}, "mrt")


def test_cells_are_named_by_the_labels_of_a_site_list(here):
    Path("sites.csv").write_text("bs,x_m,y_m\nNorth,0,0\nSouth,0,-600\n")
    keys = {"site_positions": "sites.csv", "drops": 1, "slots": 1}
    assert quick_run(keys | {"cells_off": ["south"]}, "mrt")["schemes"]["mrt"]["cells_off_by_drop"] == [[1]]
    for cells, said in (
        (["East"], "North, South"),
        ([2], "from 0 to 1"),
        (True, "or a list such as"),
        ([0, 1], "leave one on"),
        ("auto", "offered load"),
    ):
        with pytest.raises(InputError, match=said):
            quick_run(keys | {"cells_off": cells}, "mrt")


def test_what_cannot_work_is_refused_by_name(here):
    off = {"cells_off": [0], "drops": 1, "slots": 2}
    with pytest.raises(InputError, match="cells_off does not work with a live agent"):
        Agent("127.0.0.1:1", 0, off)
    assert check("mrt", {"cells_off": [0]})


def test_a_channel_file_hands_over_too_and_the_saved_beams_say_who_sent(here):
    channels = draw({"slots": 40, "users_per_cell": 1})
    summary = run({"cells_off": [1]}, channels=channels, schemes="mrt", jobs=1, out="out", save_beams=True)
    taker = int(np.argmax((np.abs(channels[:20, ::2, 1]) ** 2).sum(axis=(0, 2, 3)))) * 2
    assert summary["schemes"]["mrt"]["serving_by_drop"] == [[[0], [taker], [2]]]
    senders = np.abs(load("out").beams["mrt"]).sum(axis=(0, 3, 4)).argmax(axis=0)
    assert senders.tolist() == [0, taker, 2]


def test_handover_leaves_the_number_of_pilots_as_it_is():
    keys = {"csi": "pilots", "coherence_symbols": 8, "cells_off": [1, 2], "drops": 1, "slots": 3}
    by_default, stated = (quick_run(keys | more, "mrt") for more in ({}, {"pilots": 3}))
    assert by_default["schemes"]["mrt"]["sum_rate_bps"] == stated["schemes"]["mrt"]["sum_rate_bps"] > 0
    assert "set pilots = 9" in by_default["notices"][0] and not stated["notices"]


@pytest.mark.parametrize("more", [{}, {"servers": 2}, {"antenna_muting": True}, {"subbands": 2, "csi": "pilots"}])
def test_solve_and_score_take_the_network_of_a_run(here, more):
    keys = {"cells_off": [1], "off_power_w": 7, "weights": [1, 2, 3], "drops": 1, "slots": 30} | BY_BS | more
    figures = quick_run(keys, "conventional", out="out", save_beams=True, per_slot=True)["schemes"]["conventional"]
    channels, beams = draw(keys), load("out").beams["conventional"]
    for field, values in score(channels, beams, keys).items():
        if field in figures["slots"]:
            np.testing.assert_allclose(values, figures["slots"][field], rtol=1e-9, err_msg=field)
    solved = score(channels, solve(channels, keys, "conventional"), keys)["ee_bit_per_joule"].mean()
    assert solved == pytest.approx(figures["ee_bit_per_joule"], rel=0.05 if more else 1e-6)


def test_score_refuses_beams_from_a_cell_that_is_off():
    keys = {"cells_off": [1], "slots": 2}
    beams = solve(draw(keys), keys | {"cells_off": [0]}, "mrt")
    with pytest.raises(InputError, match="bs 1 must be zero, since cells_off"):
        score(draw(keys), beams, keys)


def test_solve_knows_cells_by_the_labels_of_the_scenario_that_drew_the_channels(here):
    Path("sites.csv").write_text("bs,x_m,y_m\nNorth,0,0\nSouth,0,-600\n")
    keys = {"site_positions": "sites.csv", "cells_off": ["South"], "slots": 2}
    assert np.abs(solve(draw(keys), keys, "mrt")).sum(axis=(0, 2, 3, 4)).astype(bool).tolist() == [True, False]


SHUFFLED = GAINS[:, [4, 5, 2, 3, 0, 1]]
"""With cell 0 off, its users go to cell 2, so the users' order changes."""


@pytest.mark.parametrize("more", [{}, {"antenna_muting": True, "antennas": 16}])
def test_a_prediction_with_cells_off_is_that_of_the_smaller_network_and_the_power_of_the_rest(more):
    keys = {"users_per_cell": 2, "cells_off": [0], "drops": 1, "slots": 5} | more
    parameters = optimize(SHUFFLED, keys | BY_BS)
    assert parameters.serving == (2, 2, 1, 1, 2, 2)
    order, rest = [2, 3, 0, 1, 4, 5], {key: values[1:] for key, values in BY_BS.items()}
    smaller = optimize(SHUFFLED[1:, order], more | rest | {"users_per_cell": [2, 4]})
    assert parameters.predicted_ee_bit_per_joule == pytest.approx(smaller.predicted_ee_bit_per_joule)
    assert parameters.power_w[order] == pytest.approx(smaller.power_w)

    csi = draw({"users_per_cell": 2, "antennas": keys.get("antennas", 4), "slots": 1})[0, 2].reshape(6, -1)
    np.testing.assert_allclose(build_beams(csi, parameters, 2), build_beams(csi[order], smaller, 1))
    assert build_beams(csi, parameters, 0).shape == (0, csi.shape[1])

    drawn_w = 2 * smaller.power_w.sum() + sum(smaller.active_antennas or (4, 4)) + 10**1.1 + 10**1.2
    keys |= BY_BS | {"off_power_w": 20}
    expected = smaller.predicted_ee_bit_per_joule * drawn_w / (drawn_w + 20)
    assert optimize(SHUFFLED, keys).predicted_ee_bit_per_joule == pytest.approx(expected)
    assert on_table(SHUFFLED, keys, "statistical")["statistical"]["predicted_ee_bit_per_joule"] == pytest.approx(
        expected
    )
    (point,) = sweep(keys, {"seed": [0]}, gains=SHUFFLED, predict=True).rows
    assert point["predicted_ee_bit_per_joule"] == pytest.approx(expected)


@pytest.mark.parametrize("file", ["p.json", "p.mat"])
@pytest.mark.parametrize("keys", [{"cells_off": [0], "antenna_muting": True}, {"total_users": 6, "square_side_m": 900}])
def test_parameters_that_were_saved_with_a_handover_repeat_the_run_and_fit_no_other(here, file, keys):
    keys = keys | {"drops": 3, "slots": 5}
    flags = [f"--set={key}={str(value).lower()}" for key, value in keys.items()]
    assert "served" in cli("optimize", *flags, "--out", file).stdout
    planned, saved = (quick_run(keys, "statistical", parameters=each) for each in (None, file))
    assert ee(saved) == pytest.approx(ee(planned), rel=1e-9) and not saved["notices"][len(planned["notices"]) :]
    with pytest.raises(InputError, match="has other BSs serve the users"):
        quick_run(keys | {"seed": 1}, "statistical", parameters=file)


@pytest.mark.parametrize(
    ("more", "agents"), [({"cells_off": [0]}, ["bs_1", "bs_2"]), ({"total_users": 6}, ["bs_0", "bs_1", "bs_2"])]
)
def test_an_environment_plays_the_drops_of_a_run_with_the_cells_that_are_on(more, agents):
    keys = TRAFFIC | {"users_per_cell": 2, "slots": 40, "drops": 3, "shadowing_db": 8} | more
    drawn_w = quick_run(keys, "refined")["schemes"]["refined"]["consumed_power_by_drop_w"]
    env = parallel_env(keys, overrides={"training": False}, scheme="refined")
    assert env.possible_agents == agents
    for expected_w in drawn_w:
        observations, _ = env.reset()
        while env.agents:
            assert all(env.observation_space(agent).contains(each) for agent, each in observations.items())
            observations, *_, infos = env.step(dict.fromkeys(agents, (0, 0, 0)))
        assert infos["bs_2"]["figures"]["consumed_power_w"] == pytest.approx(expected_w, rel=1e-9)
