"""A program written against a release keeps working. The records are never edited; a release adds its own."""

import json
from pathlib import Path

import pytest

from promises import surface

RECORDS = sorted(Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def test_python_names_and_signatures(released):
    today = surface.python_names()
    assert set(released["python"]) <= set(today)
    for name, record in released["python"].items():
        before = [parameter.split(" ", 2) for parameter in record]
        by_position = [p[0] for p in before if p[1] != "KEYWORD_ONLY"]
        assert [p[0] for p in today[name] if p[1] != "KEYWORD_ONLY"][: len(by_position)] == by_position, name
        defaults = {parameter: default for parameter, _, default in today[name]}
        for parameter, _, default in before:
            assert default in ("required", defaults.pop(parameter)), (name, parameter)
        assert "required" not in defaults.values(), name


def test_commands_and_flags(released):
    assert set(released["flags"]) <= set(surface.flags())


def test_routes_fields_metrics_and_settings():
    today = set(surface.service_names())
    for record in RECORDS:
        assert set(json.loads(record.read_text())["service"]) <= today, record


def test_tables_keep_their_columns_in_order(tmp_path):
    today = surface.columns(tmp_path)
    for record in RECORDS:
        for table, before in json.loads(record.read_text())["columns"].items():
            assert today[table][: len(before)] == before, record
