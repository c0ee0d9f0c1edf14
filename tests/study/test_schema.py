"""The schema passes every study file that survborrow reads, and describes every key."""

import inspect
import json
import tomllib

import pytest
from command import ROOT
from jsonschema import Draft202012Validator
from test_surface import study_keys

import survborrow as sb
from survborrow.cli import commands
from survborrow.study.file import study_from
from survborrow.study.schema import study_schema

SCHEMA = study_schema()
VALIDATOR = Draft202012Validator(SCHEMA)
FILES = [path for folder in ("examples", "src", "tests") for path in sorted((ROOT / folder).rglob("*.toml"))]
CURVE = "[[historical]]\ncurves = [{ arm = 'control', file = 'a.csv', risk_times = [0, 6], at_risk = %s }]"
POINT = "[scenarios.a]\nkind = 'point'\nhazard_ratio = 1\n"


def faults(text):
    return [fault.message for fault in VALIDATOR.iter_errors(tomllib.loads(text))]


def test_it_is_a_schema_that_passes_the_projects_own_files():
    Draft202012Validator.check_schema(SCHEMA)
    assert len(FILES) > 30
    assert {path.name: found for path in FILES if (found := faults(path.read_text(encoding="utf-8")))} == {}


@pytest.mark.parametrize(
    "text",
    [
        "columns = { control = 0, treated = [1, 2.0], event_values = true, strata = 'site', subject = false }",
        "historical = { file = 'a.csv', where = { year = 2020, note = '' }, missing_values = [999, '?'], sheet = 2 }",
        "model.beta_prior = { kind = 'normal', sd = [inf, 2] }",
        "hypothesis.criteria = { hazard_ratio = 0.7, probability = 0.5 }",
        "priors.a = { kind = 'mixture', components = [{ weight = 1, mean = 0, covariance = 0.1 }] }",
        "priors.a = { kind = 'commensurate', tau = 0.1 }",
        "scenarios.a = { kind = 'draws', draws = [-0.2, 0.1] }",
        CURVE % "'100 (0) 81 (3)'",
        CURVE % "['100 (0)', '81 (3)']",
        POINT + "control_survival = [{ time = 6, share = 0.8 }, { time = 12, share = 0.5 }]",
        POINT + "control_survival = { early = { time = [6, 12], share = [0.8, 0.5] } }",
    ],
)
def test_it_passes_the_less_usual_ways_to_write_a_key(text):
    assert study_from(text, ROOT / "study.toml").settings.model_fields_set
    assert faults(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "[desing]",
        "model.interval_widht = 6",
        "model.engine = 'stan'",
        "hypothesis.threshold = 97.5",
        "priors.a = { a0 = 0.5 }",
        "priors.a = { kind = 'power', a0 = 2 }",
        "priors.a = { kind = 'power', a0 = 0.5, tau = 0.1 }",
        "design.events = 100",
        "design = { events = 0, enrollment = { kind = 'uniform', rate = 1 } }",
        "search.events_range = [100]",
        POINT + "control_median = '12 months'",
    ],
)
def test_it_refuses_the_slips_that_survborrow_refuses(text):
    with pytest.raises(sb.SurvborrowError):
        study_from(text, ROOT / "study.toml")
    assert faults(text)


def test_it_agrees_with_the_reference_cases(shared):
    for path in sorted((shared / "cases").glob("*.toml")):
        text = path.read_text(encoding="utf-8")
        try:
            study_from(text, path)
        except sb.SurvborrowError:
            continue
        assert faults(text) == [], path.name


def test_every_key_is_described():
    tables = [SCHEMA, *SCHEMA["$defs"].values()]
    assert all(own["description"] for table in tables for own in (table, *table["properties"].values()))
    described = {key for table in tables for key in table["properties"]}
    assert {key.split(" = ")[0].rsplit(".", 1)[-1] for key in study_keys()} == described


def test_help_has_the_keys_that_a_class_inherits():
    text = inspect.getdoc(sb.HierarchicalPrior)
    assert text.index("MAP") < text.index("    tau: ") < text.index("    weighting: ") < text.index("Examples:")


def test_the_command_replaces_a_schema_and_nothing_else(tmp_path, capsys):
    for _ in ("new", "again"):
        commands.schema(path := tmp_path / "study.schema.json")
    assert json.loads(path.read_bytes()) == json.loads(json.dumps(SCHEMA))
    assert f"#:schema {path.as_posix()}" in capsys.readouterr().out
    (study := tmp_path / "study.toml").write_text("seed = 1")
    with pytest.raises(sb.SurvborrowError, match="not replaced"):
        commands.schema(study)
    assert study.read_text(encoding="utf-8") == "seed = 1"
