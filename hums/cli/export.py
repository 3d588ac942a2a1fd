"""`hums export`: a self-contained C bundle."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys, solver_options
from hums.cli.firmware import crc_keys
from hums.cli.printing import print_json
from hums.device.builder.export import DEFAULT_NAME, check_name, export
from hums.io.model_file.document import load_model


@click.command("export")
@click.argument("source", metavar="MODEL")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The bundle's folder.")
@click.option(
    "--name", default=DEFAULT_NAME, show_default=True, help="Prefix of the tables' files, symbol and macros."
)
@click.option(
    "--budget",
    type=click.IntRange(min=1),
    metavar="BYTES",
    help="Coarsen the tables to this size.  [default: 3072]",
)
@solver_options
@options.as_json
def command(source: str, output: Path, name: str, as_json: bool, **settings: object) -> None:
    """Write the C core and the tables of MODEL to a folder that compiles alone."""
    check_name(name)
    tables, solution = built(load_model(source), **settings)
    files = export(tables, output, name=name)
    size, crc = len(tables.blob), f"{tables.crc:08X}"
    fit = solution.size
    assert fit
    if as_json:
        written: dict[str, object] = {
            "files": list(map(str, files)),
            "table_bytes": size,
            "crc": crc,
            **crc_keys(tables),
        }
        written |= {
            "table_budget": fit.budget,
            "full_table_bytes": fit.full_bytes,
            "life_error": fit.life_error,
        }
        print_json(written | solution_keys(solution))
        return
    print_solution(solution)
    click.echo(f"\nWrote {len(files)} files to {output}. The tables take {size:,} bytes; their CRC is {crc}.")
    errors = [] if solution.wear else [f"{solution.risk_error:.2g} at most to a mission's risk"]
    if fit.life_error:
        errors.append(f"{fit.life_error:.1%} on average to the life left")
    coarsened = f", coarsened from {fit.full_bytes:,}" if fit.coarsened else ""
    click.echo(f"That is {size / fit.budget:.0%} of a budget of {fit.budget:,} bytes{coarsened}.")
    if errors:
        click.echo(f"The grids add an error of {' and '.join(errors)}.")
