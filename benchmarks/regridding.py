"""Conservative weights beside CDO's: from EURO-CORDEX's grid, and from a tripolar ocean grid."""

import subprocess
import sys
import tempfile
from pathlib import Path

import xarray as xr
from common import print_table, seconds

from xr_movscore._inputs.align.observed import Side
from xr_movscore._inputs.align.overlaps import overlaps
from xr_movscore._inputs.cf.field import Field

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import grids

ROTATED = """gridtype=projection xsize=424 ysize=412 xname=rlon yname=rlat xunits=degrees
yunits=degrees xfirst=-28.375 xinc=0.11 yfirst=-23.375 yinc=0.11
grid_mapping_name=rotated_latitude_longitude grid_north_pole_longitude=-162
grid_north_pole_latitude=39.25"""
REGULAR = "gridtype=lonlat xsize=464 ysize=201 xfirst=-40.375 xinc=0.25 yfirst=25.375 yinc=0.25"


def cells(path, name):
    file = xr.load_dataset(path)
    return Side(Field(file[name], "the grid", file), "time").cells


def write_ocean(path):
    """140,000 cells with a halo. Some corners are far off, and some are in another order."""
    data = grids.tripolar(rows=324, columns=430).isel(time=[0])
    data.latitude_bnds[250:260, 100:130, 1] -= 79
    data.longitude_bnds[::7, 214, 2] = 0
    for name in ("latitude", "longitude"):
        data[f"{name}_bnds"][100:110] = data[f"{name}_bnds"].values[100:110, :, [0, 2, 1, 3]]
        data[name].attrs["bounds"] = f"{name}_bnds"
    for name in ("latitude_bnds", "longitude_bnds"):
        data[name].encoding["coordinates"] = None  # which CDO would warn of
    data.to_netcdf(path)


def lines(folder):
    def cdo(*words):
        subprocess.run(["cdo", "-s", "-f", "nc", *words], cwd=folder, check=True)

    def line(title, source, name, target):
        cdo(f"random,{target}", "target.nc")
        ours, theirs = seconds(
            lambda: overlaps.__wrapped__(
                cells(folder / "target.nc", "random"), cells(folder / source, name)
            ),
            lambda: cdo(f"gencon,{target}", source, "weights.nc"),
            rounds=3,
            budget=30,
        )
        return title, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"

    for name, text in (("rotated", ROTATED), ("regular", REGULAR)):
        (folder / name).write_text("\n".join(text.split()))
    cdo("setgridtype,curvilinear", "-random,rotated", "rotated.nc")
    yield line("rotated pole, 412 by 424 cells, to 0.25°", "rotated.nc", "random", "regular")
    write_ocean(folder / "ocean.nc")
    yield line(
        "tripolar, 140,000 cells with some bad corners, to 1°", "ocean.nc", "tas", "global_1"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        header = ["grids", "ours (s)", "`cdo gencon` (s)", "ratio"]
        print_table("Conservative weights", header, lines(Path(temporary)))
