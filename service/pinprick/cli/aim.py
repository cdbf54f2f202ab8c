"""`pinprick aim`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pinprick.cli import options
from pinprick.cli.terminal import plain, print_table, warn
from pinprick.config.site import site_from
from pinprick.errors import InputError

_FILES = ("aim.toml", "residuals.csv", "residuals.png")


def aim(
    table: Annotated[Path, typer.Argument(metavar="MARKS", help="A table of x and y, and where each mark really is.")],
    size: options.Size,
    out: options.Out,
    site: options.Site = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find a fixed camera's pose and lens from landmarks, the sun, the moon or stars."""
    from pinprick.files.readers.marks import read_marks
    from pinprick.files.writers.results import claim, write_table
    from pinprick.files.writers.settings import toml_lines
    from pinprick.study.aiming.picture import draw_residuals
    from pinprick.study.aiming.units import aim_in_likeliest_units

    shape, place, marks = options.size_from(size, 16), site_from(site) if site else None, read_marks(table)
    for mark in marks:
        if not (-1 <= mark.x <= shape[1] and -1 <= mark.y <= shape[0]):
            raise InputError(f"the mark on {mark.name} is outside a frame of {size}; x is the column, and y the row")
    rays, aimed = aim_in_likeliest_units(marks, place, shape)
    settings = aimed.settings | dict(zip(("latitude", "longitude", "altitude"), place or (), strict=False))
    lines = toml_lines(settings)
    rows = [
        (mark.name, mark.x, mark.y, error, "set aside" if i in aimed.wrong else "")
        for i, (mark, error) in enumerate(zip(marks, aimed.errors.tolist(), strict=True))
    ]
    claim(out, _FILES, [table], overwrite)
    (out / "aim.toml").write_text("\n".join([f"# For frames of {shape[1]}x{shape[0]}.", "[defaults]", *lines, ""]))
    write_table(out / "residuals.csv", ("mark", "x", "y", "degrees", "note"), rows)
    draw_residuals(out / "residuals.png", marks, rays, aimed, shape)
    shown = [(*row[:3], "not known" if math.isnan(row[3]) else f"{row[3]:.3f}", row[4]) for row in rows]
    print_table(["mark", "x", "y", "degrees out, by the others", ""], shown)
    for i in aimed.wrong:
        warn(f"the mark on {marks[i].name} is wrong by {aimed.errors[i]:.2g} degrees, and was set aside")
    if len(marks) < 4:
        warn("this is a rough aim: with so few marks, a wrong one may not show")
    print("", *lines, f"\nUse it with --config {plain(out / 'aim.toml')}, and see residuals.png beside it.", sep="\n")
