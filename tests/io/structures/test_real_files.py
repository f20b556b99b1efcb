import json

import pytest

from texdebye.errors import InputError
from texdebye.io.structures import describe_structure, is_structure_file, read_structure


def test_descriptions_are_as_expected(shared):
    expected = json.loads((shared / "data/expected.json").read_text())
    entries = {name: facts for name, facts in expected.items() if name.startswith("structures/")}
    assert entries
    for name, facts in entries.items():
        found = json.loads(json.dumps(describe_structure(read_structure(shared / "data" / name))))
        assert {key: found[key] for key in facts} == pytest.approx(facts, abs=2e-3), name
        assert {warning["code"] for warning in found["warnings"]} <= {"missing-u"}, name


def test_every_structure_loads_or_says_why_not(shared):
    refused = {"bucky-raw.xyz": "names no elements", "extended.xyz": "holds 3 structures"}
    paths = {*shared.glob("data/structures/*"), *shared.glob("reference/cases/*/structure.*")}
    paths |= {*shared.glob("data/*/*.cif"), *shared.glob("data/*/*.xyz")}
    for path in paths:
        assert is_structure_file(path)
        if path.name in refused:
            with pytest.raises(InputError, match=refused[path.name]):
                read_structure(path)
        else:
            assert "overlap" not in {notice.code for notice in read_structure(path).notices}, path


def test_patterns_are_not_taken_for_structures(shared):
    paths = [path for path in shared.glob("data/patterns/*") if path.suffix != ".cif"]
    assert paths and not [path.name for path in paths if is_structure_file(path)]
