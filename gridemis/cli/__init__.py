"""The `gridemis` command: arguments in, tables and messages on the screen out.

Each function with ``@app.command`` is one command. It calls `pipeline.api`, or a module of this
package, and `one_screen.py` or `summary.py` formats what it shows. Only this package prints. The
stages are imported when a command needs them, so that ``--help`` is quick.
"""

import io
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from gridemis import __version__, diagnostics
from gridemis.cli import summary
from gridemis.errors import InputError, counted
from gridemis.runtime import jit, parallel, streams

DEMO_CONFIG = Path(__file__).parents[1] / "data" / "example" / "taiwan.yaml"

app = typer.Typer(
    help="From county tables of fires and straw burning to exact emission grids.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML config.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="How many cores to use, if not all.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the tasks to this Dask scheduler.")
]
NoPrograms = Annotated[
    bool,
    typer.Option(
        "--no-programs", help="Refuse a config whose engine: or bpip: would run a program."
    ),
]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Show how each file was read, and the full tables.")
]


class Estimator(StrEnum):
    """The ways in which `gridemis calibrate` can average the loss per ping."""

    mean_by_type = "mean_by_type"
    pooled_mean = "pooled_mean"
    ratio_of_sums = "ratio_of_sums"


def _show(*items: Any) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for item in items:
        text = Text(item) if isinstance(item, str) else item
        console.print(text, soft_wrap=isinstance(text, Text))


@contextmanager
def _showing_progress(console: Console, said: diagnostics.Diagnostics) -> Iterator[None]:
    """Show a bar for each step that is under way, and a line while a kernel is compiled."""
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    progress = Progress(*columns, console=console, transient=True)
    compiling = progress.add_task("Compiling, once for this computer", total=None, visible=False)
    tasks: dict[str, TaskID] = {}

    def advance(step: str, done: float) -> None:
        if step not in tasks:
            tasks[step] = progress.add_task(step, total=1)
        progress.update(tasks[step], completed=done, visible=done < 1)

    said.on_progress = advance
    with progress, jit.watching(lambda is_on: progress.update(compiling, visible=is_on)):
        yield


@contextmanager
def _working() -> Iterator[diagnostics.Diagnostics]:
    """Show progress and warnings as they come, and turn bad input into exit code 2."""
    console = Console(stderr=True, highlight=False, soft_wrap=True)

    def say(label: str, style: str, message: str) -> None:
        console.print(Text.assemble((f"{label}: ", style), message))

    said = diagnostics.Diagnostics(lambda warning: say("warning", "yellow", warning))
    try:
        with (
            _showing_progress(console, said) if console.is_terminal else nullcontext(),
            diagnostics.recording(said),
        ):
            yield said
    except InputError as error:
        for problem in error.problems:
            say("error", "bold red", problem)
        raise typer.Exit(2) from None
    except MemoryError:
        say("error", "bold red", "the run does not fit in memory. Use larger cells or fewer draws.")
        raise typer.Exit(2) from None


def _name_programs(programs: Iterable[Path]) -> None:
    """Show which programs the config will start, before it does."""
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    for program in programs:
        console.print(Text(f"This config runs the program {program}"))


def _run(
    config: Path,
    out: Path | None,
    no_cache: bool,
    threads: int | None,
    scheduler: str | None,
    verbose: bool,
    programs: bool = True,
) -> None:
    with _working() as said:
        from gridemis.cli import one_screen
        from gridemis.pipeline import api
        from gridemis.runtime import cache

        with cache.using(not no_cache), parallel.using(threads, scheduler):
            project = api.read_project(config, programs=programs)
            _name_programs(project.programs.values())
            folder = api.output_folder(project, out)
            result, tables = api.execute(project, folder)
    if verbose:
        _show(summary.files_read(said.inputs), *summary.results(result, tables))
    else:
        _show(*one_screen.results(result, tables, said.messages.values()))
    if hint := project.file.upgrade_hint:
        _show(str(hint))
    _show(*one_screen.closing(folder.path, project.config.outputs.report, len(said.warnings)))


def _version(asked: bool) -> None:
    if asked:
        _show(f"gridemis {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """From county tables of fires and straw burning to exact emission grids."""


@app.command()
def run(
    config: ConfigPath,
    out: Out = None,
    no_cache: NoCache = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    no_programs: NoPrograms = False,
    verbose: Verbose = False,
) -> None:
    """Run every stage that the config asks for."""
    _run(config, out, no_cache, threads, scheduler, verbose, programs=not no_programs)


@app.command()
def check(config: ConfigPath, out: Out = None, no_programs: NoPrograms = False) -> None:
    """Read all the inputs, look at the output folder, and list the problems. Writes nothing."""
    with _working() as said:
        from gridemis.pipeline import api

        project = api.read_project(config, programs=not no_programs, thorough=True)
        _name_programs(project.programs.values())
        api.prepare_run(project, api.output_folder(project, out))
    _show(summary.files_read(said.inputs))
    if hint := project.file.upgrade_hint:
        _show(str(hint))
    _show(f"{config.name} can run: no errors, {counted(len(said.warnings), 'warning')}.")


@app.command()
def demo(
    out: Out = None,
    no_cache: NoCache = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
) -> None:
    """Run the Taiwan example, into outputs/taiwan unless --out is given."""
    _run(DEMO_CONFIG, out or Path("outputs/taiwan"), no_cache, threads, scheduler, verbose)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a commented config and small tables that run as they are."""
    with _working():
        from gridemis.cli.starter import write_starter

        names = write_starter(folder)
    _show(f"Wrote {', '.join(names)}. The tables are made up. Run them with:")
    _show(f'  gridemis run "{folder / "config.yaml"}"')


@app.command()
def disperse(
    deck: Annotated[Path, typer.Argument(metavar="DECK", help="An AERMOD or ISCST3 input file.")],
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Run an AERMOD or ISCST3 deck on the built-in engine, and write its results and a listing."""
    with _working(), parallel.using(threads, scheduler):
        from gridemis.dispersion.decks.reader import read_deck
        from gridemis.dispersion.decks.run import run_deck

        read = read_deck(deck)
        highest = run_deck(read)
    if read.runs:
        table = summary.table_of(highest, read.title or deck.name)
        _show(table, read.weather.account(), str(read.limits), f"The listing is {read.listing}.")
    else:
        _show(f"{deck.name} can run. Nothing was written, since it says RUNORNOT NOT.")


@app.command()
def calibrate(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE",
            help="Incidents with building loss and burnt area, or a config that names them.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the parameters to this YAML file.")
    ] = None,
    estimator: Annotated[
        Estimator, typer.Option(help="The one to write.")
    ] = Estimator.mean_by_type,
) -> None:
    """Estimate the loss per ping from your own incidents, in three ways."""
    with _working() as said:
        from gridemis.cli.calibration import calibration, save

        rates, text = calibration(table, estimator.value)
        if out:
            save(text, out)
    _show(summary.files_read(said.inputs), summary.table_of(rates, "NT$ of building loss per ping"))
    _show(f"Written. In the source, add parameters: {out.name}" if out else text)


@app.command()
def factors(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE", help="Test burns: concentration, background, flow, duration and fuel."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the factors to this YAML file.")
    ] = None,
) -> None:
    """Work out emission factors, with their standard errors, from burns in a tunnel."""
    with _working() as said:
        from gridemis.cli.calibration import save
        from gridemis.cli.factors import burn_factors

        if out and out.suffix.lower() not in (".yaml", ".yml"):
            raise InputError(f"{out}: a config reads factors only from a .yaml file. Name one.")
        means, text = burn_factors(table)
        if out:
            save(text, out)
    _show(summary.files_read(said.inputs), summary.table_of(means, "g for each kg of fuel"))
    _show(f"Written. In the source, add factors: {out.name}" if out else text)


@app.command()
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="The output folder of one run.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="That of another.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the changes by place and by cell here."),
    ] = None,
) -> None:
    """Show how the emissions change from run A to run B."""
    with _working():
        from gridemis.cli.comparison import compare as differences

        table = differences(a, b, out)
    _show(summary.table_of(table, "From A to B, tonnes a year"))
    _show(f"Written to {out.resolve()}." if out else "Add --out DIR for tables by place and a map.")


def main() -> None:
    """The entry point of the command."""
    if not "臺".encode(sys.getfilesystemencoding(), "ignore"):
        # This locale cannot name Chinese files, so start again in Python's UTF-8 mode.
        os.environ.setdefault("PYTHONIOENCODING", sys.stdout.encoding)
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            streams.make_legible(stream)
    # Ended from outside, a run tidies up as it does after Ctrl-C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Our own threads use the cores, and those of BLAS would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    app(prog_name="gridemis")
