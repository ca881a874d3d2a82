"""The conservative weights from EURO-CORDEX's 412 by 424 cells to 0.25 degrees, beside CDO's."""

import subprocess
import tempfile
from pathlib import Path

import xarray as xr
from common import print_table, seconds

from xr_movscore._alignment.space.overlaps import overlaps
from xr_movscore._cf.cell_grid import read_cell_grid
from xr_movscore._cf.field import Field
from xr_movscore._cf.positions import read_latlon

ROTATED = """gridtype=projection xsize=424 ysize=412 xname=rlon yname=rlat xunits=degrees
yunits=degrees xfirst=-28.375 xinc=0.11 yfirst=-23.375 yinc=0.11
grid_mapping_name=rotated_latitude_longitude grid_north_pole_longitude=-162
grid_north_pole_latitude=39.25"""
REGULAR = "gridtype=lonlat xsize=464 ysize=201 xfirst=-40.375 xinc=0.25 yfirst=25.375 yinc=0.25"


def cells(path):
    file = xr.load_dataset(path)
    field = Field(file["random"], "the grid", file)
    return read_cell_grid(field, read_latlon(field, None))


def line(folder):
    def cdo(*words):
        subprocess.run(["cdo", "-s", "-f", "nc", *words], cwd=folder, check=True)

    for name, text in (("rotated", ROTATED), ("regular", REGULAR)):
        (folder / name).write_text("\n".join(text.split()))
    cdo("setgridtype,curvilinear", "-random,rotated", "rotated.nc")
    cdo("random,regular", "regular.nc")
    ours, theirs = seconds(
        lambda: overlaps.__wrapped__(cells(folder / "regular.nc"), cells(folder / "rotated.nc")),
        lambda: cdo("gencon,regular", "rotated.nc", "weights.nc"),
        rounds=3,
        budget=30,
    )
    return f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print_table(
            "Conservative weights",
            ["ours (s)", "`cdo gencon` (s)", "ratio"],
            [line(Path(temporary))],
        )
