"""The workflow for GitHub Actions is valid, and covers what the package claims."""

import tomllib
from pathlib import Path

import yaml

from tests.support import run_python

ROOT = Path(__file__).parents[1]
WORKFLOW = ROOT / ".github" / "workflows" / "tests.yml"


def test_the_workflow_fits_githubs_schema_and_a_misspelt_one_does_not(tmp_path):
    misspelt = tmp_path / "misspelt.yml"
    misspelt.write_text(WORKFLOW.read_text(encoding="utf-8").replace("runs-on", "run-on"), encoding="utf-8")
    check = ("-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows")
    errors = run_python(*check, WORKFLOW, misspelt).stdout
    assert "misspelt.yml" in errors
    assert WORKFLOW.name not in errors, errors


def test_the_workflow_runs_each_python_that_the_package_claims_on_each_system():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    claimed = [each.split()[-1] for each in project["classifiers"] if "Python :: 3." in each]
    matrix = yaml.safe_load(WORKFLOW.read_text(encoding="utf-8"))["jobs"]["tests"]["strategy"]["matrix"]
    assert matrix["python"] == [*claimed, "3.14"]  # which is not claimed until it has been run
    assert [name.partition("-")[0] for name in matrix["os"]] == ["ubuntu", "macos", "windows"]
