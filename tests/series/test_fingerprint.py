import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from texdebye.job.job import Job
from texdebye.job.schema.whole import JobSpec, Options
from texdebye.series import first_release
from texdebye.series.fingerprint import fingerprint
from texdebye.series.plan import make_plan

# How the fingerprints of these jobs begin: in folders written since 0.1.0, and in those of 0.1.0.
STORED = {
    "sphere": ["cffad8ce09", "7fcc3a6b97"],
    "geometries": ["44635db3db", "2f6c244b50"],
    "fibres": ["2afe82fd48", "e4bc10a523"],
    "particles": ["48f3ac69c2", "3a3c809b5f"],
    "standard": ["64b2284751", "baacec4aca"],
    "triclinic": ["b01e12e9dd", "7f968bd193"],
    "files": ["d167979fdb", "51572855bb"],
}


def test_jobs_keep_the_fingerprints_that_folders_hold(tmp_path):
    """If this fails, series no longer resume: an old key has changed its name or its type."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "release" / "0.1.0.zip") as archive:
        archive.extractall(tmp_path)
    for name, job in YAML(typ="safe").load(tmp_path / "every_key.yaml").items():
        plan = make_plan(Job.from_mapping(job, tmp_path), next(iter(job["datasets"])))
        assert [whole[:10] for whole in plan.fingerprints(False)] == STORED[name], name


def test_a_new_field_counts_only_once_it_is_used():
    @dataclass
    class Before:
        x: np.ndarray
        name: str | None = None

    @dataclass
    class After:
        name: str | None
        x: np.ndarray
        width: float = 1.0
        more: dict = field(default_factory=dict)
        mask: np.ndarray | None = None

    x = np.arange(3.0)
    then = fingerprint(Before(x, "a"))
    assert fingerprint(After("a", x)) == fingerprint(After("a", x, 1)) == then
    changes = [{"width": 2.0}, {"more": {"k": 0}}, {"mask": x}]
    assert len({then, *(fingerprint(After("a", x, **change)) for change in changes)}) == 4


def test_a_job_with_a_new_key_is_none_of_the_first_release(monkeypatch):
    class MoreOptions(Options):
        patience: int = 3

    class Later(JobSpec):
        options: MoreOptions = MoreOptions()

    def of(schema, **options):
        monkeypatch.setattr("texdebye.job.job.JobSpec", schema)
        job = {"phases": {"p": {"structure": "p.cif"}}, "datasets": {"d": {}}, "options": options}
        return first_release.job_fingerprint(Job.from_mapping(job), {}, "d", False)

    assert of(JobSpec) == of(Later) == of(Later, patience=3) != of(Later, patience=4)
    assert of(JobSpec, max_evaluations=9) == of(Later, max_evaluations=9) != of(Later)


def test_the_order_of_keys_does_not_count_but_that_of_a_list_does():
    assert fingerprint({"a": 1, "b": [2, 3]}) == fingerprint({"b": (2, 3), "a": 1.0})
    assert fingerprint({"a": 1, "b": [2, 3]}) != fingerprint({"a": 1, "b": [3, 2]})
