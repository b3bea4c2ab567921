"""`epiplan solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(*names: str, text: str, value: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=value)


def solve(
    file: Annotated[
        Path | None, typer.Argument(help="A SCIPPlan domain file.", metavar="DOMAIN_FILE")
    ] = None,
    horizon: Annotated[
        int | None, _option("--horizon", "-H", text="Steps.  [default: as few as will do]", value="N")
    ] = None,
    max_horizon: Annotated[
        int | None, _option(text="Let the horizon grow up to this.  [default: 50 without -H]", value="N")
    ] = None,
    gap: Annotated[float, _option("--gap", "-G", text="Stop within this share of the optimum.")] = 1e-4,
    time_limit: Annotated[float, _option(text="Seconds to search for.", value="S")] = 60.0,
    as_json: Annotated[bool, _option("--json", text="Print one JSON document and nothing else.")] = False,
    engine: Annotated[str, _option(text="auto, scip or local.", value="NAME")] = "auto",
    inequalities: Annotated[bool, _option(text="Derive valid inequalities.")] = True,
    formulation: Annotated[str, _option(text="auto, or paper for the paper's own.", value="NAME")] = "auto",
    domain: Annotated[
        str | None,
        _option("--domain", "-D", text="In place of a file: a name in translation/.", value="NAME"),
    ] = None,
    instance: Annotated[str | None, _option("--instance", "-I", text="Its instance.", value="N")] = None,
    provide_sols: Annotated[bool, _option("--provide-sols", text="With -D: read solutions_*.")] = False,
    dt_var: Annotated[str, _option(text="The name of a step's duration.", value="NAME")] = "Dt",
    epsilon: Annotated[float, _option("--epsilon", "-E", text="The value of config_epsilon.")] = 0.1,
    big_m: Annotated[float, _option("--bigM", text="The value of config_bigM.")] = 1000.0,
    show_output: Annotated[bool, _option("--show-output", text="Show SCIP's log on standard error.")] = False,
    save_sols: Annotated[bool, _option("--save-sols", text="Save the plan as results_NAME.csv.")] = False,
) -> None:
    """Solve a general metric hybrid problem. Ctrl-C returns the best plan so far."""
    from epiplan.api import general
    from epiplan.cli.progress import live_progress
    from epiplan.domains import Domain
    from epiplan.report.sheets import for_excel
    from epiplan.system.files import check_outputs, write_atomically

    source = _source(file, domain, instance, provide_sols)
    loaded = Domain.read(source, duration=dt_var, config={"epsilon": epsilon, "bigM": big_m, "gap": gap})
    saved = Path(f"results_{source.stem}.csv")
    check_outputs([saved] if save_sols else [], [source])
    with live_progress() as progress:
        solution = general.solve(
            loaded,
            horizon=horizon,
            max_horizon=max_horizon,
            time_limit=time_limit,
            gap=gap,
            engine=engine,
            inequalities=inequalities,
            formulation=formulation,  # type: ignore[arg-type]
            solver_output=show_output,
            progress=progress,
        )
    print(json.dumps(solution.to_dict(), indent=2) if as_json else solution, flush=True)
    if save_sols and solution.steps:
        write_atomically(saved, for_excel(general.as_csv(solution)))
    raise typer.Exit({"infeasible": 1, "unknown": 3}.get(solution.status, 0))


def _source(file: Path | None, domain: str | None, instance: str | None, solutions: bool) -> Path:
    from epiplan.system.errors import InputError

    if file is not None and domain is None and instance is None:
        return file
    if file is not None or domain is None or instance is None:
        raise InputError("give either a domain file, or both -D and -I.")
    odes, solved = (Path("translation", f"{form}_{domain}_{instance}.txt") for form in ("odes", "solutions"))
    wanted, other = (solved, odes) if solutions else (odes, solved)
    if not wanted.exists() and other.exists():
        remedy = f"{'Drop' if solutions else 'Add'} --provide-sols to read {other}."
        raise InputError(f"does not exist. {remedy}", file=str(wanted))
    return wanted
