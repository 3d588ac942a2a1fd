"""`hums firmware`: the reference firmware, to port to a board."""

from pathlib import Path

import click

from firmware_sim.toolchain.project import write_firmware
from hums.cli import options as shared
from hums.cli.building import tables_of
from hums.cli.printing import print_json
from hums.device.tables import Tables


def crc_keys(tables: Tables) -> dict[str, int | str]:
    """JSON keys that are the same in every command. `crc` is text from `export`, and a number from here."""
    return {"crc_number": tables.crc, "crc_hex": f"{tables.crc:08X}"}


@click.command("firmware")
@click.argument("model")
@click.option(
    "-o", "--output", required=True, type=click.Path(file_okay=False, path_type=Path), metavar="DIR"
)
@click.option("--image", is_flag=True, help="Also build it for the BBC micro:bit v1.")
@shared.compiler
@shared.as_json
def command(model: str, output: Path, image: bool, compiler: str, as_json: bool) -> None:
    """Write the firmware that `hums replay --target serial:PORT` talks to.

    It holds the tables of MODEL (a model, or an exported .bin file).
    """
    tables = tables_of(model)
    files = write_firmware(tables, output, image=image, compiler=compiler)
    if as_json:
        print_json({"files": [str(path) for path in files], "crc": tables.crc, **crc_keys(tables)})
        return
    click.echo(
        f"Wrote {len(files)} files to {output}, with the tables of {tables.name} (CRC {tables.crc:08X})."
    )
    if image:
        click.echo(f"For a micro:bit v1, flash {output / 'microbit.bin'} at address 0.")
    click.echo(
        "For your board, write ports/BOARD.c after port.h, and run: make PORT=ports/BOARD.c CPU=cortex-m4"
    )
    click.echo(f"Then: hums replay LOG --model {output / 'hums' / 'hums_tables.bin'} --target serial:PORT")
