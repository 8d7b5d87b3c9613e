"""`profile`, `cohort` and `norms`."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import stillear
from stillear.dsp.errors import InputError
from stillear.jobs.cohort import cohort
from stillear.jobs.norms import norms
from stillear.jobs.profile import profile_session, profile_table
from stillear.jobs.profile_cases import ProfileOptions, load_cases
from stillear.model.ear import load_ear
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.ladder import NAMES
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import Priors
from stillear.views.cohort import cohort_text
from stillear.views.listeners import norms_text, profiles_text
from tests import needs, sessions
from tests.profiler.readings import predicted

SERIAL = ProfileOptions(jobs=1)
KNOWN = ProfileOptions(jobs=1, priors=Priors(gain_sd_db=0))
HEAD = "subject,ear,ram_efr_uv,ram_efr_sd_uv"


def efr(name):
    return predicted()["ram-efr"][name]["efr_uv"]


def table(folder, *lines, name="ears.csv"):
    (folder / name).write_text("\n".join(lines), "utf-8")
    return folder / name


def ladder(folder):
    return table(folder, HEAD, *(f"{name},left,{efr(name)},0.005" for name in NAMES))


def test_the_command_prints_the_documented_json(tmp_path):
    command = [sys.executable, "-m", "stillear", "profile", ladder(tmp_path), "--gain-sd-db", "0", "--json"]
    done = subprocess.run([*command, "--jobs", "2"], capture_output=True, check=True)
    document = json.loads(done.stdout)
    assert document["format"] == 1
    for name, each in zip(NAMES, document["listeners"], strict=True):
        profile = each["profile"]
        assert (each["subject"], each["ear"], profile["nearest"], profile["best"]) == (
            name,
            "left",
            name,
            name,
        )
    assert "`efr_uv` of ram-efr in the protocol standard" in document["notes"][0]
    assert b"Simulated 3 of 3" in done.stderr


def test_a_table_from_a_spreadsheet_with_gaps(tmp_path):
    value = f"{1000 * efr('C'):.1f}".replace(".", ",")
    path = table(
        tmp_path, "ID;Side;RAM-EFR (nV);HL 4 kHz;weight", f"a;R;{value};0;30", "b;L;;0;40", "Mean;;93;0;35"
    )
    found = profile_table(path, KNOWN)
    first, second = found.listeners
    assert (first.ear, first.profile["nearest"], second.profile) == ("right", "C", None)
    assert "0.015 µV is assumed" in first.profile["warnings"][-1]
    text = profiles_text(found)
    assert "Priors: 50% on no loss" in text and "weight" in text
    assert "not normed for this rig" in profiles_text(profile_table(path, SERIAL))


def test_an_efr_lost_in_its_noise_may_be_a_blocked_earphone(tmp_path):
    found = profile_table(table(tmp_path, HEAD, "a,left,0.006,0.005", "b,left,0.047,0.005"), KNOWN)
    assert ["blocked earphone" in " ".join(each.profile["warnings"]) for each in found.listeners] == [
        True,
        False,
    ]


def test_a_table_of_waves_needs_no_efr(tmp_path):
    waves = predicted()["click-100"]["D"]
    head = "subject,simulated,click_100_wave1_uv,click_100_wave1_sd_uv,wave5_100_uv,wave5_100_sd_uv"
    path = table(tmp_path, head, f"a,yes,{waves['wave1_uv']},0.002,{waves['wave5_uv']},0.002")
    profile = profile_table(path, KNOWN).listeners[0].profile
    assert (profile["nearest"], profile["best"]) == (None, "D")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["subject,ear,hl_4000", "a,left,0"], "no response to profile"),
        ([HEAD, "a,left,120,15"], "line 2: `ram_efr_uv`"),
        ([HEAD, "a,left,0.1,-0.01"], "line 2: `ram_efr_sd_uv`"),
        ([HEAD, "a,middle,0.1,0.01"], "line 2: `ear`"),
        ([HEAD, ",left,0.1,0.01"], "line 2: `subject`"),
        ([HEAD + ",hl_50", "a,left,0.1,0.01,0"], "hl_50"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        profile_table(table(tmp_path, *lines), SERIAL)


def test_the_fitted_ear_is_saved_inside_its_folder(tmp_path):
    path = table(tmp_path, HEAD, f"../up,left,{efr('C')},0.002", f"b,left,{efr('N')},0.002")
    profile_table(path, KNOWN, save_ear=tmp_path / "ears")
    _, counts, gain = load_ear(tmp_path / "ears" / "up_left.npz")
    assert counts == pytest.approx(fibre_counts("C"), abs=0.3)
    assert gain == 1


def test_the_fitted_ear_gives_back_its_audiogram(tmp_path):
    path = table(tmp_path, HEAD + ",hl_4000", "a,left,0.1,0.01,10")
    found = profile_table(path, SERIAL, audiogram=True)
    assert found.listeners[0].profile["simulated_audiogram_db_hl"]["4000"] == pytest.approx(10, abs=1.5)
    assert "simulated audiogram" in profiles_text(found)


def test_a_fibre_table_changes_what_is_normal(tmp_path):
    fibres = table(tmp_path, "frequency,fibres", "250,9.5", "8000,9.5", name="fibres.csv")
    options = ProfileOptions(jobs=1, fibres=fibres)
    profile = (
        profile_table(table(tmp_path, HEAD, f"a,left,{efr('N') / 2},0.005"), options).listeners[0].profile
    )
    assert profile["nearest"] == "N"
    assert profile["predicted"]["ram-efr"]["B"]["efr_uv"] == pytest.approx(efr("B") / 2, rel=1e-3)


def test_norms_take_out_a_rigs_gain(tmp_path):
    gains = 0.4 * 10 ** (np.linspace(-2, 2, 12) / 20)
    normal = table(tmp_path, HEAD, *(f"{n},left,{gain * efr('N')},0.003" for n, gain in enumerate(gains)))
    assert "-8.0 dB" in norms_text(norms([normal], tmp_path / "norms.json", SERIAL))
    path = table(tmp_path, HEAD, f"a,left,{0.4 * efr('N')},0.003", name="new.csv")
    assert profile_table(path, SERIAL).listeners[0].profile["nearest"] == "D"
    profile = profile_table(path, ProfileOptions(jobs=1, norms=tmp_path / "norms.json")).listeners[0].profile
    assert (profile["nearest"], profile["verdict"], profile["priors"]["normed_on"]) == (
        "N",
        "no sign of loss",
        12,
    )
    assert not any("normed" in each for each in profile["warnings"])
    with pytest.raises(InputError, match="5 ears or more"):
        norms([path], tmp_path / "few.json", SERIAL)
    with pytest.raises(InputError, match="stillear norms"):
        profile_table(path, ProfileOptions(jobs=1, norms=path))


def test_a_cohort_with_sites_and_visits(tmp_path):
    rows = [f"{name},left,{efr(name)},0.005,home,visit 2" for name in NAMES]
    rows += [f"<b>{name},left,{2 * efr(name)},0.005,away,visit 2" for name in "NCE"]
    rows.insert(0, f"N,left,{efr('C')},0.005,home,visit 10")
    found = cohort([table(tmp_path, HEAD + ",site,visit", *rows)], tmp_path / "out", SERIAL)
    assert found.forward_backward["best"]["self_consistency"] == 1
    assert [each["profile"] for each in found.sites["listeners"]] == [*NAMES, *"NCE"]
    assert found.visits["ears"][0]["change"] == pytest.approx(efr("C") - efr("N"))
    page = (tmp_path / "out" / "cohort.html").read_text("utf-8")
    assert "&lt;b&gt;N" in page
    for text in page, cohort_text(found):
        assert "Self-consistency" in text and "accura" not in text


def test_a_study_compares_its_groups_and_leaves_out_what_is_no_response(tmp_path):
    head = HEAD + ",click_100_wave1_uv,click_100_wave1_sd_uv,click_100_wave1_ms"
    rows = [f"{name},left,{efr(name)},0.005,0.0{n},0.05,1.{n}" for n, name in enumerate(NAMES)]
    path = table(tmp_path, head, *rows, "mV,left,0.00017,0.00001,,,")
    groups = table(
        tmp_path,
        "ID,Group",
        *(f"{n.lower()},{'old' if n in 'CDE' else 'young'}" for n in NAMES),
        name="g.csv",
    )
    found = cohort([path], tmp_path / "out", SERIAL, groups=groups)
    assert found.forward_backward["metrics"] == ["ram_efr_uv"]
    row = found.groups["comparisons"][0]
    assert (row["groups"], row["people"]) == (["young", "old"], [3, 3])
    assert row["difference"] == pytest.approx((sum(map(efr, "CDE")) - sum(map(efr, "NAB"))) / 3)
    assert "usable EFR or ABR: mV left" in " ".join(found.notes)
    assert "Group “old” minus group “young”" in cohort_text(found)
    with pytest.raises(InputError, match="line 3: `group`"):
        cohort(
            [path], tmp_path / "out", SERIAL, groups=table(tmp_path, "id,group", "a,x", "A,y", name="g.csv")
        )


def test_an_efr_in_millivolts_is_named_and_gets_no_figure():
    path = needs.shared("cases/awkward/efr-in-millivolts.csv")
    profile = profile_table(path, ProfileOptions(jobs=1, protocol="quick")).listeners[0].profile
    assert (profile["verdict"], profile["loss_probability"], profile["nearest"]) == (
        "no profile fits",
        None,
        None,
    )
    assert "mV" in profile["warnings"][0]


def test_a_tables_ears_each_hear_their_own_rate(tmp_path):
    path = table(tmp_path, HEAD, "a,right,0.1,0.01", "a,left,0.1,0.01")
    cases, _ = load_cases([path], ProfileOptions(protocol="rapid"))
    right, left = (case.conditions[0].sound.modulation_hz for case in cases)
    assert right != left


def test_an_interrupted_cohort_resumes(tmp_path):
    def interrupt(message):
        if message.startswith("Simulated 2"):
            raise KeyboardInterrupt

    path, told = ladder(tmp_path), []
    with pytest.raises(KeyboardInterrupt):
        cohort([path], tmp_path / "out", SERIAL, progress=interrupt)
    with (tmp_path / "out" / "unfinished.jsonl").open("a") as file:
        file.write('\n{"key": "torn')
    resumed = cohort([path], tmp_path / "out", SERIAL, progress=told.append)
    assert told[1:3] == ["Resuming: 2 of 3 simulations are done.", "Simulations to run: 1."]
    assert resumed == cohort([path], tmp_path / "again", SERIAL)
    assert not (tmp_path / "out" / "unfinished.jsonl").exists()


def test_a_dask_cluster_gives_the_same_cohort(tmp_path):
    from distributed import LocalCluster

    path = ladder(tmp_path)
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        found = cohort([path], tmp_path / "a", ProfileOptions(scheduler=cluster.scheduler_address))
        assert cluster.scheduler.n_tasks == 3
    assert found == cohort([path], tmp_path / "b", SERIAL)


def test_a_table_may_hold_a_dp_gram(tmp_path):
    points = [(f2, l2) for f2 in (1000, 2000, 4000) for l2 in (40, 65)]
    head = HEAD + "".join(f",DPOAE {f2} {l2} (dB SPL),noise_{f2}_{l2}" for f2, l2 in points)
    strong = "".join(f",{2 if l2 == 40 else 12},-25" for _, l2 in points)
    weak = "".join(f",{-26 if l2 == 40 else 0},-25" for _, l2 in points)
    path = table(tmp_path, head, f"a,left,0.1,0.01{strong}", f"b,left,0.1,0.01{weak}")
    fits = [Profiler(case).hair_cell_loss(case.recordings).fit for case in load_cases([path], SERIAL)[0]]
    assert [each.source for each in fits] == ["emissions"] * 2
    hair_cells = load_cases([path], SERIAL)[0][0].recordings[:-1]
    assert not Profiler(Case(conditions=())).update(hair_cells, final=True).settled
    assert fits[0].loss_db[4000] < 8 < 15 < fits[1].loss_db[4000]


def test_stored_sessions_give_their_live_profile_and_a_cohort(tmp_path):
    arguments = sessions.setup(tmp_path, sessions.efr(), {"noise_uv": 0.1, "profile": "D"})
    live = stillear.run(**arguments, audiogram="none", gain_sd_db=0)
    live.profile["wait_s"] = None
    again = profile_session(live.session, save_ear=tmp_path / "ear.npz")
    assert json.loads(json.dumps(again.profile)) == json.loads(json.dumps(live.profile))
    assert load_ear(tmp_path / "ear.npz")[1] == pytest.approx(fibre_counts("D"), abs=2)
    wider = profile_session(live.session, ProfileOptions(priors=Priors(gain_sd_db=3))).profile
    assert wider["probabilities"]["D"] < live.profile["probabilities"]["D"]

    shutil.copytree(live.session, live.session + "-again")
    found = cohort([arguments["out"]], tmp_path / "cohort", SERIAL)
    assert found.simulated and found.forward_backward is None
    assert found.visits["ears"][0]["change"] == 0
