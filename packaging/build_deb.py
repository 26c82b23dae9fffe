"""Build the Debian package: edgectl and its libraries, in an environment on Debian's own Python.

The package is for the Python version that runs this script, as it holds compiled modules.
"""

import argparse
import gzip
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from email.utils import formatdate
from importlib.metadata import Distribution, distributions
from pathlib import Path
from string import Template

ROOT = Path(__file__).resolve().parent.parent
TEMPLATES = ROOT / "packaging/debian"
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
HOME = Path("usr/lib/edgectl")
LIBRARIES = HOME / f"lib/python{PYTHON}/site-packages"
MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
GLIBC_MINORS = range(17, 29)
"""The manylinux wheels that are taken."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", choices=MACHINES, help="by default, this machine's")
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()
    if not shutil.which("dpkg-deb"):
        sys.exit("dpkg-deb is needed: build on Debian, or install dpkg.")
    architecture = options.arch or _output("dpkg", "--print-architecture")
    if architecture not in MACHINES:
        sys.exit(f"The libraries have no wheels for {architecture}. Give --arch amd64 or arm64.")
    if (ROOT / ".git/shallow").exists():
        sys.exit("A shallow clone's version would sort too low for apt. Run git fetch --unshallow.")
    os.umask(0o022)
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        _install_libraries(tree, Path(scratch, "wheel"), MACHINES[architecture])
        _add_environment(tree)
        found = {each.name: each for each in distributions(path=[str(tree / LIBRARIES)])}
        version = found.pop("edgectl").version
        _add_documents(tree, version, [found[name] for name in sorted(found, key=str.lower)])
        _add_control(tree, version, architecture)
        package = options.out / f"edgectl_{version}_{architecture}.deb"
        _output("dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", tree, package)
    print(package)


def _output(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout}This failed: {' '.join(map(str, command))}")
    return done.stdout.strip()


def _install_libraries(tree: Path, wheels: Path, machine: str) -> None:
    pip, target = (sys.executable, "-m", "pip", "--disable-pip-version-check"), tree / LIBRARIES
    _output(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, ROOT)
    (wheel,) = wheels.iterdir()
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in GLIBC_MINORS)]
    _output(
        *(*pip, "install", "--target", target, "--constraint", ROOT / "constraints.txt"),
        *(f"--platform={tag}_{machine}" for tag in tags),
        *("--only-binary=:all:", "--no-compile", "--no-warn-conflicts", f"{wheel}[mqtt]"),
    )
    # These name paths of the machine that builds.
    shutil.rmtree(target / "bin")
    for path in target.glob("*.dist-info/direct_url.json"):
        path.unlink()
    for path in target.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    # The service cannot write bytecode, and compiling takes a small gateway long at every start.
    compile_all = (sys.executable, "-m", "compileall", "-q", "--invalidation-mode=checked-hash")
    _output(*compile_all, "-s", tree, "-p", "/", target)


def _add_environment(tree: Path) -> None:
    (tree / HOME / "pyvenv.cfg").write_text(
        "home = /usr/bin\ninclude-system-site-packages = false\n"
    )
    (tree / HOME / "bin").mkdir()
    (tree / HOME / "bin/python").symlink_to(f"../../../bin/python{PYTHON}")
    (tree / "usr/bin").mkdir()
    _copy_script("edgectl", tree / "usr/bin")


def _copy_script(name: str, folder: Path) -> None:
    shutil.copyfile(TEMPLATES / name, folder / name)
    (folder / name).chmod(0o755)


def _add_documents(tree: Path, version: str, bundled: list[Distribution]) -> None:
    (docs := tree / "usr/share/doc/edgectl/docs").mkdir(parents=True)
    for page in (ROOT / "docs").iterdir():
        shutil.copyfile(page, docs / page.name)
    shutil.copyfile(ROOT / "README.md", docs.parent / "README.md")
    parts = ["edgectl bundles the libraries below. Each is under its own copyright and licence."]
    parts += map(_licence_of, bundled)
    for path in sorted((tree / LIBRARIES / "edgectl").rglob("*.LICENSE")):
        parts.append(f"==== {path.stem}, in the pages\n\n{path.read_text()}")
    (docs.parent / "copyright").write_text("\n\n".join(parts) + "\n")
    maintainer = re.findall(r"^Maintainer: (.*)", (TEMPLATES / "control").read_text(), re.M)[0]
    changelog = (
        f"edgectl ({version}) unstable; urgency=medium\n\n"
        "  * Built from the commit that the version names.\n\n"
        f" -- {maintainer}  {formatdate().replace('-0000', '+0000')}\n"
    )
    (docs.parent / "changelog.gz").write_bytes(gzip.compress(changelog.encode(), mtime=0))


def _licence_of(library: Distribution) -> str:
    """The texts from its wheel or, where it has none, the standard text of the one it names."""
    texts = [
        Path(file.locate()).read_text(errors="replace")
        for file in library.files or ()
        if file.parts[0].endswith(".dist-info")
        and re.search(r"licen[sc]e|copying|notice", str(file), re.IGNORECASE)
    ]
    if not texts:
        about = library.metadata
        if not (standard := TEMPLATES / "licences" / str(about["License"])).is_file():
            sys.exit(f"The wheel of {library.name} holds no licence. Put its text in {standard}.")
        author = f"{about['Author'] or ''} {about['Author-email'] or ''}"
        texts = [Template(standard.read_text()).substitute(author=author.strip())]
    return "\n\n".join([f"==== {library.name} {library.version}", *texts])


def _add_control(tree: Path, version: str, architecture: str) -> None:
    files = sorted(path for path in tree.rglob("*") if path.is_file() and not path.is_symlink())
    (folder := tree / "DEBIAN").mkdir()
    control = Template((TEMPLATES / "control").read_text()).substitute(
        version=version,
        architecture=architecture,
        python=PYTHON,
        glibc=f"2.{GLIBC_MINORS[-1]}",
        size_kib=sum(path.stat().st_size // 1024 + 1 for path in files),
    )
    (folder / "control").write_text(control)
    with (folder / "md5sums").open("w") as sums:
        for path in files:
            digest = hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest()
            print(f"{digest}  {path.relative_to(tree)}", file=sums)
    for script in ("postinst", "prerm", "postrm"):
        _copy_script(script, folder)


if __name__ == "__main__":
    main()
