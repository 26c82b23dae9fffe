import shutil
import subprocess
from importlib import metadata

import pytest
from click.testing import CliRunner
from packaging.version import Version

from edgectl.cli import main
from edgectl.version import VERSION, version_of
from tests.support import ROOT


@pytest.fixture
def tree(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


def git(tree, *arguments):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    return subprocess.check_output(["git", "-C", tree, *author, *arguments], text=True).strip()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_shows_its_present_commit_above_its_parent_and_the_release(tree):
    git(tree, "init", "--quiet")
    git(tree, "add", ".")
    before = Version("0.1.0")
    for _ in range(2):
        git(tree, "commit", "--quiet", "--allow-empty", "--no-gpg-sign", "--message=change")
        version = Version(version_of(tree))
        assert Version(version.public) > before
        assert git(tree, "rev-parse", "HEAD").startswith(version.local.removeprefix("g"))
        before = Version(version.public)
    with (tree / "pyproject.toml").open("a") as file:
        file.write("\n")
    assert version_of(tree) == f"{version}.dirty"


def test_a_source_tree_without_git_claims_no_commit(tree):
    assert Version(version_of(tree)).local == "editable"


def test_an_installed_package_has_the_version_of_its_build(tmp_path):
    assert version_of(tmp_path) == metadata.version("edgectl")


def test_the_command_shows_it():
    assert CliRunner().invoke(main, ["--version"]).stdout == f"edgectl, version {VERSION}\n"
