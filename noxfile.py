"""Sessions for developers. Arguments after `--` go to the session's program."""

import nox

nox.options.sessions = ["lint", "tests", "sweeps", "docs"]


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests and the manual's examples, without the long sweeps."""
    session.install("-e", ".[test]")
    session.run("pytest", *(session.posargs or ["-n", "2"]))


@nox.session
def sweeps(session: nox.Session) -> None:
    """Run the tests that `tests` leaves out: long sweeps over many cases, and the notebooks."""
    session.install("-e", ".[test]")
    session.run("pytest", "-m", "sweep", *(session.posargs or ["-n", "2"]))


@nox.session(venv_backend="uv")
@nox.parametrize("resolution", [nox.param("lowest-direct", id="oldest"), nox.param("highest", id="newest")])
def versions(session: nox.Session, resolution: str) -> None:
    """Run all tests on the oldest versions that pyproject.toml allows, and on the newest."""
    session.install("--resolution", resolution, "--upgrade", "--extra", "test", "-r", "pyproject.toml")
    session.install("--no-deps", "-e", ".")
    session.run("pytest", "-m", "sweep or not sweep", *(session.posargs or ["-n", "2"]))


@nox.session
def lint(session: nox.Session) -> None:
    """Check style and types."""
    session.install("-e", ".[lint]")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into docs/_build."""
    session.install("-e", ".[docs]")
    session.run("sphinx-build", "--fail-on-warning", "--quiet", "docs", "docs/_build")


@nox.session
def validate(session: nox.Session) -> None:
    """Check the paper's axioms on every manifold."""
    session.install("-e", ".[validate]")
    session.run("mtgv", "validate", *session.posargs)


@nox.session
def bench(session: nox.Session) -> None:
    """Run a script of tests/benchmarks: `speed` unless one is named, as in `nox -s bench -- quality`."""
    session.install("-e", ".[test]")
    name, *arguments = session.posargs or ["speed"]
    session.run("python", "-m", f"tests.benchmarks.{name}", *arguments)
