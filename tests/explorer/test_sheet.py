"""Controls to study files, for each way of stating a design, with no server."""

import shutil
import threading

import pytest
from command import EXAMPLE

from survborrow import SurvborrowError
from survborrow.cli import commands
from survborrow.explorer import view
from survborrow.explorer.sheet import Refused, StudyForm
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
UNIFORM = 'enrollment = { kind = "uniform", duration = 3 }\n'
PIECEWISE = 'enrollment = { kind = "piecewise", starts = [0, 1], rates = [50, 100] }\n'
LOOKS = 'spending = "pocock"\nlooks = [{ events_share = 0.5 }]\n'
DESIGNS = {
    "none": "",
    "several sizes": f"[design]\nevents = [50, 70, 90]\nsubjects_per_event = 2.2\n{UNIFORM}",
    "looks": f"[design]\nevents = 80\nsubjects = 300\n{LOOKS}{PIECEWISE}",
    "fixed time": '[design]\nsubjects = 200\nduration = 5\nenrollment = { kind = "uniform", rate = 80 }\n',
    "follow-up": f"[design]\nmin_follow_up = 1\n{UNIFORM}[scenarios.drawn]\nkind = 'default-alternative'\n",
}


def sheet_of(folder, text):
    shutil.copy(EXAMPLE.with_name("synthetic_trials.csv"), folder)
    (folder / "study.toml").write_text(HISTORY + text, encoding="utf-8")
    return StudyForm.of(open_study(folder / "study.toml"))


def power(study):
    return run_study("power", study, study.settings.seed, 60, {"workers": 1, "progress": False})


@pytest.mark.parametrize("design", DESIGNS)
def test_every_control_reaches_the_study_file_or_says_why_not(tmp_path, design):
    sheet = sheet_of(tmp_path, DESIGNS[design])
    assert all(own.note for group in sheet.groups.values() for own in group if own.value is None)
    for prior in sheet.groups["Borrowing"][0].options:
        values = {**sheet.first_values, "prior": prior}
        before = sheet.study(values).settings
        for control in (own for own in sheet.in_use(values) if not own.options):
            moved = control.value + (1 if control.whole else 0.01)
            assert sheet.study(values | {control.key: moved}).settings != before, control.key


@pytest.mark.parametrize("design", DESIGNS)
def test_a_downloaded_file_gives_the_same_numbers_from_another_folder(tmp_path, design):
    sheet = sheet_of(tmp_path, DESIGNS[design])
    study = sheet.study({**sheet.first_values, "subjects": 311, "effect": 0.66})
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
        run_study("size", sheet.study(sheet.first_values), 1, 60, {"workers": 1, "progress": progress})


def test_a_search_for_the_subjects_too_says_that_it_is_left_out(tmp_path):
    scenarios = "[scenarios.null]\nkind = 'default-null'\n[scenarios.alternative]\nkind = 'default-alternative'\n"
    sheet = sheet_of(tmp_path, f"[design]\n{PIECEWISE}{scenarios}[search]\nevents_range = [50, 150]\nduration = 6")
    assert "left out" in view.controls(sheet, sheet.first_values)["targets"]
    assert {row.events for row in power(sheet.study(sheet.first_values)).rows} == {100}


def test_a_message_stays_with_the_control_at_fault(tmp_path):
    sheet = sheet_of(tmp_path, "")
    with pytest.raises(Refused) as refused:
        sheet.checked({**sheet.first_values, "treated_share": 1.5, "events": 150}, sheet.first_values, "events")
    assert refused.value.messages == {"treated_share": "should be less than or equal to 1, got 1.5"}
    with pytest.raises(Refused) as refused:
        sheet.read({**sheet.first_values, "events": "1.5", "effect": "nan", "threshold": ""})
    assert set(refused.value.messages) == {"events", "effect", "threshold"}


def test_a_study_files_labels_stay_text(tmp_path):
    label = "'<script>\"&'"
    sheet = sheet_of(
        tmp_path, f"[priors.{label}]\nkind = 'power'\na0 = 0.5\n[scenarios.{label}]\nkind = 'default-alternative'"
    )
    values = sheet.first_values
    result = power(sheet.study(values))
    parts = view.figures(sheet, result, {**values, "prior": "1"}, view.Pinned(result, values))
    for part in (*parts.values(), view.controls(sheet, values)["controls"]):
        assert "&lt;script&gt;" in part and "<script" not in part


def test_a_cancelled_run_ends_at_its_next_block(tmp_path):
    sheet, worker, blocks, failures, free = sheet_of(tmp_path, ""), Worker(lambda _: None), [], [], threading.Event()

    def simulate(check):
        def progress(label, done, total):
            check()
            blocks.append(done)
            worker.cancel_all()
            worker.add(lambda _: free.set(), failures.append)

        run_study("power", sheet.study(sheet.first_values), 1, 1_000_000, {"workers": 1, "progress": progress})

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
    for change, kept in (({"events": 150}, True), ({"a0-0": 1.0}, False), ({"prior": "1"}, False)):
        report = sheet.study({**sheet.first_values, **change}).settings.report
        assert (report.why_history, report.why_prior == "Half.") == ("Alike.", kept)


def test_pinned_curves_of_another_effect_are_named_in_the_title(tmp_path):
    sheet = sheet_of(tmp_path, "")
    values, harmful = sheet.first_values, {**sheet.first_values, "effect": 1.2}
    pinned = view.Pinned(power(sheet.study(values)), values)
    charts = view.figures(sheet, power(sheet.study(harmful)), harmful, pinned)["charts"]
    assert "Type I error at a hazard ratio of 1.2; pinned, power at 0.7<" in charts
    assert "Type I error at a hazard ratio of 1<" in charts
