"""`hums export`: a self-contained C bundle."""

from pathlib import Path

import click

from hums.cli import options
from hums.cli.building import built, print_solution, solution_keys, solver_options
from hums.cli.printing import print_json
from hums.device.export import export
from hums.io.model_file import load_model


@click.command("export")
@click.argument("source", metavar="MODEL")
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The bundle's folder.")
@solver_options
@options.as_json
def command(source: str, output: Path, as_json: bool, **settings: object) -> None:
    """Write the C core and the tables of MODEL to a folder that compiles alone."""
    tables, solution = built(load_model(source), **settings)
    files = export(tables, output)
    size, crc = len(tables.blob), f"{tables.crc:08X}"
    if as_json:
        print_json(
            {"files": list(map(str, files)), "table_bytes": size, "crc": crc, **solution_keys(solution)}
        )
        return
    print_solution(solution)
    click.echo(f"\nWrote {len(files)} files to {output}. The tables take {size:,} bytes; their CRC is {crc}.")
