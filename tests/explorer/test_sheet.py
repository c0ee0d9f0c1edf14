"""Controls to study files, for each way of stating a design, with no server."""

import shutil
import threading

import numpy as np
import pytest
from command import EXAMPLE
from scipy.stats import norm

from survborrow import SurvborrowError
from survborrow.cli import commands
from survborrow.explorer import view
from survborrow.explorer.controls import Refused, as_typed, number_in
from survborrow.explorer.entries import Entries
from survborrow.explorer.sheet import StudyForm
from survborrow.explorer.state import Simulation
from survborrow.explorer.worker import Cancelled, Worker
from survborrow.runs import run_study
from survborrow.study.file import open_study

HISTORY = """
seed = 1
[columns]
time = "years"
event = "relapse"
treatment = "arm"
control = "observation"
treated = "interferon"
[[historical]]
file = "synthetic_trials.csv"
where = { study = "synthetic_earlier" }
[model]
intervals = 2
"""
CONTROLS = (
    HISTORY.replace('"synthetic_earlier"', '"synthetic_earlier", arm = "observation"') + "shared_baseline = true\n"
)
UNIFORM = 'enrollment = { kind = "uniform", duration = 3 }\n'
PIECEWISE = 'enrollment = { kind = "piecewise", starts = [0, 1], rates = [50, 100] }\n'
LOOKS = 'spending = "pocock"\nlooks = [{ events_share = 0.5 }]\n'
DESIGNS = {
    "none": "",
    "several sizes": f"[design]\nevents = [50, 70, 90]\nsubjects_per_event = 2.2\n{UNIFORM}",
    "looks": f"[design]\nevents = 80\nsubjects = 300\n{LOOKS}{PIECEWISE}",
    "fixed time": '[design]\nsubjects = 200\nduration = 5\nenrollment = { kind = "uniform", rate = 80 }\n',
    "arms": f"[design]\nevents = 90\nsubjects = 300\nallocation = {{ control = 1, low = 1, high = 1 }}\n{UNIFORM}"
    "[scenarios.doses]\nkind = 'point'\nhazard_ratios = { low = 0.8, high = 0.6 }\ncontrol_median = 2\n",
    "follow-up": f"[design]\nmin_follow_up = 1\n{UNIFORM}[scenarios.drawn]\nkind = 'default-alternative'\n",
}


def sheet_of(folder, text):
    shutil.copy(EXAMPLE.with_name("synthetic_trials.csv"), folder)
    history = CONTROLS if "allocation" in text else HISTORY
    (folder / "study.toml").write_text(history + text, encoding="utf-8")
    return StudyForm.of(open_study(folder / "study.toml"))


def power(study):
    return run_study("power", study, study.settings.seed, 60, {"workers": 1, "progress": False})


def design_of(sheet, **edits):
    """As if those had been typed, in that order. A key's double underscore is its dash."""
    entries = Entries.of(sheet)
    for key, text in edits.items():
        entries.enter(key.replace("__", "-"), str(text))
    values = sheet.read(entries.typed)
    return Simulation(sheet, entries.typed, values, sheet.checked(values, sheet.first_values, next(iter(edits), "")))


def study_of(sheet, **edits):
    return design_of(sheet, **edits).studies[0]


def simulated(sheet, **edits):
    design = design_of(sheet, trials=60, **edits)
    design.results = [power(study) for study in design.studies]
    return design


def refusal(sheet, **edits):
    with pytest.raises(Refused) as refused:
        design_of(sheet, **edits)
    return refused.value.messages


@pytest.mark.parametrize("design", DESIGNS)
def test_every_control_reaches_the_study_file_or_says_why_not(tmp_path, design):
    sheet = sheet_of(tmp_path, DESIGNS[design])
    assert all(own.note for own in sheet.on_the_page if own.value is None)
    folded = {"arms": 2, "estimand": "rmst_difference", "criteria": 1, "difference-1": 0.1}
    unfolded = [{"looks": 1, "time-1": 1, "spending": ""}, folded]
    for edits in (*({"prior": prior} for prior in sheet.groups["Borrowing"][0].options), *unfolded):
        before = design_of(sheet, **edits)
        for control in (own for own in sheet.in_use(before.values) if not own.options and own.key != "benchmark"):
            value = before.values[control.key]
            if control.kind == "text":
                moved = "another"
            else:
                moved = (value or 0) + 1 if control.kind == "whole" else (value or 0.6) + 0.01
            after = study_of(sheet, **edits | {control.key: moved})
            assert after.settings != before.studies[0].settings, control.key


@pytest.mark.parametrize("design", DESIGNS)
def test_untouched_controls_leave_the_design_as_the_file_has_it(tmp_path, design):
    sheet = sheet_of(tmp_path, DESIGNS[design])
    made = study_of(sheet).settings
    assert (made.design, made.hypothesis, made.model) == (
        sheet.settings.design,
        sheet.settings.hypothesis,
        sheet.settings.model,
    )
    assert made.scenarios == sheet.settings.scenarios


@pytest.mark.parametrize("design", DESIGNS)
def test_a_downloaded_file_gives_the_same_numbers_from_another_folder(tmp_path, design):
    sheet = sheet_of(tmp_path, DESIGNS[design])
    study = study_of(sheet, subjects=311, effect=0.66)
    (tmp_path / "downloads").mkdir()
    (saved := tmp_path / "downloads" / "explored.toml").write_text(sheet.to_download(study), encoding="utf-8")
    shown, again = power(study), power(open_study(saved))
    assert {row.subjects for row in shown.rows} == {311}
    assert (shown.rows, shown.sensitivity) == (again.rows, again.sensitivity)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_search_that_is_supplied_is_accepted_for_the_design(tmp_path, design):
    def progress(label, done, total):
        if label.startswith("no benefit"):
            raise Cancelled

    sheet = sheet_of(tmp_path, DESIGNS[design])
    with pytest.raises(Cancelled):
        run_study("size", study_of(sheet), 1, 60, {"workers": 1, "progress": progress})


def test_a_search_for_the_subjects_too_says_that_it_is_left_out(tmp_path):
    scenarios = "[scenarios.null]\nkind = 'default-null'\n[scenarios.alternative]\nkind = 'default-alternative'\n"
    sheet = sheet_of(tmp_path, f"[design]\n{PIECEWISE}{scenarios}[search]\nevents_range = [50, 150]\nduration = 6")
    assert "not to the study file" in view.controls(sheet, Entries.of(sheet).typed)["targets"]
    assert {row.events for row in power(study_of(sheet)).rows} == {100}


def test_a_message_stays_with_the_control_at_fault(tmp_path):
    sheet = sheet_of(tmp_path, "")
    assert refusal(sheet, events=150, treated_share=0) == {"treated_share": "It should be greater than 0, got 0.0."}
    assert set(refusal(sheet, events=1.5, effect="nan", threshold="")) == {"events", "effect", "threshold"}


@pytest.mark.parametrize(
    ("edits", "key", "words"),
    [
        ({"threshold": 97.5}, "threshold", "type 0.975"),
        ({"threshold": 0.025}, "threshold", "Did you mean 0.975?"),
        ({"effect": "0,6"}, "effect", "decimal point: 0.6"),
        ({"subjects": 100}, "subjects", "more events (200) than subjects"),
        ({"calibrate": "tau"}, "calibrate", "no τ to calibrate"),
        ({"benchmark": 2}, "benchmark", "Set “Controls” to 0"),
        ({"arms": 2, "name__2": "ARM 1"}, "name-2", "a name of its own"),
        ({"looks": 2, "events_share__2": 0.4}, "events_share-2", "out of order"),
        ({"looks": 1, "min_events__1": 150}, "min_events-1", "“Fewest events to hold it”"),
    ],
)
def test_a_mistake_is_told_at_its_control_and_in_the_pages_words(tmp_path, edits, key, words):
    ((blamed, message),) = refusal(sheet_of(tmp_path, ""), **edits).items()
    assert (blamed, words in message, "_" in message) == (key, True, False)


def test_numbers_are_read_as_people_type_them():
    texts = {"10,000": 10_000, "1 200": 1200, "2/3": 2 / 3, "97.5%": 0.975, " 1e3 ": 1000, "−0.1": -0.1}
    assert {text: number_in(text) for text in texts} == texts
    assert np.isnan([number_in(text) for text in ("0,975", "1,00", "1/0", "2/", "", "inf", "0.9x75")]).all()
    values = [*np.random.default_rng(1).random(200).tolist(), *(1 / n for n in range(1, 200)), 1e-9, 12345.678]
    assert [number_in(as_typed(value)) for value in values] == values


def test_each_arms_subjects_set_the_allocation_and_the_title_follows(tmp_path):
    sheet = sheet_of(tmp_path, "[report]\ntitle = 'A 1:1 trial, at 11:15'\n" + DESIGNS["looks"])
    settings = study_of(sheet, treated=240, controls=80).settings
    assert (settings.design.subjects, settings.design.treated_share) == (320, 0.75)
    assert settings.report.title == "A 3:1 trial, at 11:15"
    design = study_of(sheet, arms=2, in_arm__1=50, in_arm__2=100, controls=150, ratio__2=0.5).settings
    assert (design.design.arm_shares * design.design.subjects).tolist() == pytest.approx([150, 50, 100])
    assert design.scenarios["benefit"].hazard_ratios == {"arm 1": 0.7, "arm 2": 0.5}


def test_a_calibrated_threshold_is_the_chosen_priors_alone_and_moves_the_looks(tmp_path):
    sheet = sheet_of(tmp_path, DESIGNS["looks"])
    stated, (raised, alone) = simulated(sheet).results[0], simulated(sheet, calibrated=0.995).results
    plain = [(row.threshold, row.reject_rate) for row in stated.rows if row.prior == "none"]
    assert [(row.threshold, row.reject_rate) for row in alone.rows] == plain
    before, after = (norm.ppf([look.efficacy for look in own.rows[-1].looks]) for own in (stated, raised))
    assert {row.prior for row in raised.rows} == {"power"} and raised.rows[0].threshold == 0.995
    assert after[0] - before[0] == pytest.approx(after[1] - before[1])
    assert study_of(sheet, calibrated=0.995, prior="none").settings.hypothesis.threshold == 0.975


def test_what_has_no_control_is_listed(tmp_path):
    text = DESIGNS["looks"] + "dropout = { rate = 0.02 }\n[hypothesis]\nmargin_hazard_ratio = 1.2\nthreshold = 0.95"
    listed = dict(sheet_of(tmp_path, text).without_a_control())
    assert (listed["design.dropout.rate"], listed["hypothesis.margin_hazard_ratio"]) == ("0.02", "1.2")
    assert not listed.keys() & {"hypothesis.threshold", "design.events", "design.spending", "design.looks.events_share"}


def test_a_study_files_labels_stay_text(tmp_path):
    label = "'<script>\"&'"
    sheet = sheet_of(
        tmp_path, f"[priors.{label}]\nkind = 'power'\na0 = 0.5\n[scenarios.{label}]\nkind = 'default-alternative'"
    )
    parts = view.figures(simulated(sheet, prior="normalized"), simulated(sheet))
    controls = view.controls(sheet, Entries.of(sheet).typed)["controls"]
    for part in (parts["charts"], parts["glance"], controls, view.figures(simulated(sheet), None)["answer"]):
        assert "&lt;script&gt;" in part and "<script" not in part


def test_a_cancelled_run_ends_at_its_next_block(tmp_path):
    sheet, worker, blocks, failures, free = sheet_of(tmp_path, ""), Worker(lambda _: None), [], [], threading.Event()

    def simulate(check):
        def progress(label, done, total):
            check()
            blocks.append(done)
            worker.cancel_all()
            worker.add(lambda _: free.set(), failures.append)

        run_study("power", study_of(sheet), 1, 1_000_000, {"workers": 1, "progress": progress})

    worker.add(simulate, failures.append)
    assert free.wait(240)
    assert len(blocks) == 1 and failures == []


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(commands, "find_spec", lambda name: None)
    with pytest.raises(SurvborrowError, match=r"pip install \"survborrow\[explorer\]\""):
        commands.explore(None, port=0, browser=False, workers=None)


def test_a_priors_justification_goes_when_the_prior_changes(tmp_path):
    words = "[report]\nwhy_history = 'Alike.'\nwhy_prior = 'Half.'\n"
    sheet = sheet_of(tmp_path, f"{words}[priors.half]\nkind = 'power'\na0 = 0.5")
    for change, kept in (({"events": 150}, True), ({"a0-power": 1.0}, False), ({"prior": "normalized"}, False)):
        report = study_of(sheet, **change).settings.report
        assert (report.why_history, report.why_prior == "Half.") == ("Alike.", kept)


def test_pinned_curves_of_another_effect_are_named_in_the_title(tmp_path):
    sheet = sheet_of(tmp_path, "")
    charts = view.figures(simulated(sheet, effect=1.2, prior="hierarchical"), simulated(sheet, a0__power=0.3))["charts"]
    assert "history&#39;s weight was 0.3" in charts
    assert "Type I error at a hazard ratio of 1.2; pinned, power at 0.7<" in charts
    assert "Type I error at a hazard ratio of 1<" in charts
