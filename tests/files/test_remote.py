"""Files at URLs, from servers on loopback."""

import contextlib
import gc
import http.server
import json
import pickle
import re
import subprocess
import sys
import threading
import traceback
import urllib.request
from pathlib import Path

import h5py
import pytest
import xarray as xr
from helpers import clean_pair

from xr_movscore import _cli, open_dataset
from xr_movscore._config.secrets import redact
from xr_movscore._inputs.files import remote

TAS = clean_pair(lat=range(12), lon=range(12))[0]
FORMS = {"classic.nc": "NETCDF3_64BIT", "hdf.nc": "NETCDF4"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    for name, form in FORMS.items():
        TAS.to_netcdf(
            folder / name,
            format=form,
            unlimited_dims=["time"] * (form != "NETCDF4"),
            engine="netcdf4",
        )
    TAS.chunk(time=400).to_zarr(folder / "store.zarr", zarr_format=2)
    return folder


@pytest.fixture
def server(files, monkeypatch):
    """Serves ranges. While `faults` has entries, each spoils one request for data."""
    monkeypatch.setattr("xr_movscore._inputs.files.sources.PAUSES", (0, 0, 0))

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            served.seen.append(self.path)
            path = files / self.path.split("?")[0].lstrip("/")
            fault = served.faults.pop() if served.faults and self.command == "GET" else None
            if not path.is_file() or fault in (403, 503):
                return self.send_error(fault or 404)
            body = path.read_bytes()
            if asked := fault != "no ranges" and re.match(
                r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""
            ):
                body = body[int(asked[1]) : int(asked[2]) + 1]
            body = b"<html>Try later</html>" if fault == "page" else body
            self.send_response(206 if asked else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                served.sent += self.wfile.write(body[:-9] if fault == "cut" else body)

        do_HEAD = do_GET

    served = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    served.faults, served.seen, served.url = [], [], f"http://127.0.0.1:{served.server_port}"
    served.sent = 0
    threading.Thread(target=served.serve_forever, args=[0.01]).start()
    yield served
    served.shutdown()
    served.server_close()


@pytest.mark.parametrize("name", [*FORMS, "store.zarr", "hdf.nc?token=a%2Fb"])
def test_urls(server, name):
    opened = open_dataset(f"{server.url}/{name}")
    xr.testing.assert_equal(pickle.loads(pickle.dumps(opened)).tas, TAS)
    xr.testing.assert_equal(opened.tas[[9, 3], 2, ::5], TAS[[9, 3], 2, ::5])
    assert "?" not in name or all(path.endswith("a%2Fb") for path in server.seen)


@pytest.mark.parametrize("fault", [503, "page", "cut", "no ranges"])
@pytest.mark.parametrize("name", FORMS)
def test_passing_faults_change_nothing(server, name, fault):
    server.faults += [fault] * 2
    opened = open_dataset(f"{server.url}/{name}")
    server.faults += [fault] * 2
    xr.testing.assert_equal(opened.tas, TAS)


@pytest.mark.parametrize("name", ["classic.nc?key=secret", "store.zarr"])
@pytest.mark.parametrize("status", [503, 403])
def test_lasting_faults_name_the_file(server, name, status):
    opened = open_dataset(f"{server.url}/{name}")
    server.faults += [status] * 100
    with pytest.raises(
        OSError, match=rf"'tas' from {server.url}/{name.split('?')[0]}: .* {status}$"
    ):
        opened.compute(scheduler="synchronous")
    if name != "store.zarr":  # which asks for several chunks at once
        assert len(server.faults) == (96 if status == 503 else 99)


def test_a_missing_file(server):
    with pytest.raises(OSError, match=r"none\.nc: .*404"):
        open_dataset(f"{server.url}/none.nc")


def test_an_opendap_address_is_asked_as_one(server, tmp_path):
    # In a process of its own, since the netCDF library holds the GIL that the server needs.
    words = ["evaluate", *[f"{server.url}/thredds/dodsC/x.nc"] * 2, "-o", tmp_path]
    run = subprocess.run(
        [Path(sys.executable).with_name("movscore"), *words], capture_output=True, text=True
    )
    assert any(".dds" in path for path in server.seen)
    assert "x.nc as an OPeNDAP address" in run.stderr


@pytest.fixture
def bucket(files, monkeypatch):
    from moto.server import ThreadedMotoServer

    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    s3 = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    s3.start()
    endpoint = "http://{}:{}".format(*s3.get_host_and_port())
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    headers = {"x-amz-acl": "public-read", "Content-Type": "application/octet-stream"}
    uploads = {
        "": b"",
        **{
            f"/{path.relative_to(files)}": path.read_bytes()
            for path in files.rglob("*")
            if path.is_file()
        },
    }
    for key, body in uploads.items():
        direct.open(urllib.request.Request(f"{endpoint}/data{key}", body, headers, method="PUT"))
    yield endpoint
    s3.stop()


def test_s3(bucket, tmp_path):
    options = {"key": "dummy", "secret": "dummy", "endpoint_url": bucket}
    for source in ("hdf.nc", "classic.nc", "store.zarr", "*.nc", ""):
        xr.testing.assert_equal(
            open_dataset(f"s3://data/{source}", storage_options=options).tas, TAS
        )
    flags = ["--storage-option", "anon=true", "--storage-option", f"endpoint_url={bucket}"]
    words = ["s3://data/hdf.nc", "s3://data/classic.nc", "--window", "pw", "--no-figures"]
    assert _cli.main(["evaluate", *words, *flags, "-o", str(tmp_path)]) == 0
    assert xr.load_dataset(tmp_path / "evaluation.nc").overall == 0


@pytest.mark.parametrize("name", ["hdf.nc", "classic.nc", "store.zarr", "absent.nc", "absent.zarr"])
def test_no_secret_leaves_in_any_words(server, name, capsys, tmp_path):
    url = f"{server.url}/{name}?sig=s3cr3t%2Fx".replace("//", "//user:pa55word@", 1)
    told = []
    for call in (
        lambda: open_dataset(url, variable="pr"),
        lambda: open_dataset([url], period=(1, 2)),
    ):
        with pytest.raises((OSError, ValueError)) as caught:
            call()
        told += traceback.format_exception(caught.value)
    for flags in (["--weights", url], ["--grid", url], ["--regrid", url], []):
        with contextlib.suppress(SystemExit):
            _cli.main(["evaluate", url, url, "--no-figures", "-o", str(tmp_path), *flags])
    told += [*capsys.readouterr(), *(each.read_text("latin-1") for each in tmp_path.iterdir())]
    if "absent" not in name:
        opened = open_dataset(url)
        xr.testing.assert_equal(opened.tas, TAS)
        told += [*map(str, opened.tas.data.dask), str(opened.encoding), str(opened.tas.encoding)]
    assert not re.search("s3cr3t|pa55word", " ".join(told))


def test_secrets_of_any_protocol_are_removed_and_patterns_stay():
    assert redact("at ftp://me:a/b@host/x.nc, then") == "at ftp://host/x.nc, then"
    assert redact("zip://a.nc::az://c/d.zip?sv=1&sig=x.") == "zip://a.nc::az://c/d.zip."
    assert redact("s3://bucket/tas_19?0.nc") == "s3://bucket/tas_19?0.nc"


def test_a_forbidden_chunk_is_no_fill_value(server):
    opened = open_dataset(f"{server.url}/store.zarr")
    server.faults += [403] * 9
    with pytest.raises(OSError, match="403"):
        opened.compute()


@pytest.mark.slow
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_the_last_days_of_a_classic_file_cost_only_their_bytes(server, files, form, unlimited):
    tas = clean_pair(end="1999-12-31", lat=range(60), lon=range(120))[0].astype("f4")
    file = xr.Dataset({"tas": tas, "other": tas + 1})
    file.to_netcdf(files / "large.nc", format=form, unlimited_dims=unlimited, engine="netcdf4")
    opened = open_dataset(f"{server.url}/large.nc", variable="other", period=("1999-12-27", "1999"))
    xr.testing.assert_equal(opened.other, file.other[-5:])
    assert server.sent < (files / "large.nc").stat().st_size / 4


def test_a_store_that_cannot_be_listed_says_how_to_mend_it(server, files):
    TAS.to_zarr(files / "plain.zarr", zarr_format=2, consolidated=False)
    with pytest.raises((OSError, ValueError), match="consolidate"):
        open_dataset(f"{server.url}/plain.zarr")


def test_an_error_comes_out_of_a_process_as_itself(server):
    opened = open_dataset(f"{server.url}/store.zarr?key=secret")
    server.faults += [403] * 100
    with pytest.raises(OSError, match="403") as caught:
        opened.compute(scheduler="processes", num_workers=1)
    assert "key=secret" not in "".join(traceback.format_exception(caught.value))


def test_words_of_a_query_stay_in_names_and_in_our_messages(server, files):
    model = open_dataset(f"{server.url}/hdf.nc?source_id=EC-Earth3-Veg-LR")
    assert TAS.movscore.evaluate({"EC-Earth3-Veg-LR": model}, "pw").model == "EC-Earth3-Veg-LR"
    with pytest.raises(ValueError, match="EC-Earth3-Veg-LR"):
        open_dataset(files / "hdf.nc", variable="EC-Earth3-Veg-LR")


def test_a_secret_that_a_library_repeats_on_its_own_is_hidden(server, monkeypatch):
    opened = open_dataset(f"{server.url}/classic.nc?code=0123456789abcdef")

    def refuse(*_):
        raise RuntimeError("0123456789abcdef has expired")

    monkeypatch.setattr("xr_movscore._inputs.files.remote.fetch", refuse)
    with pytest.raises(OSError, match="has expired") as caught:
        opened.compute()
    assert "0123456789abcdef" not in "".join(traceback.format_exception(caught.value)[-1:])
    assert caught.value.__cause__ is caught.value.__context__ is None


def test_with_closes_a_remote_file_and_no_garbage_is_collected_while_it_is_read(
    server, monkeypatch
):
    fetch, collecting = remote.fetch, []
    before = h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
    with open_dataset(f"{server.url}/hdf.nc", "tas", ("1999", "2000")) as opened:
        assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) == before + 1
    assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) <= before
    monkeypatch.setattr(remote, "fetch", lambda *a: collecting.append(gc.isenabled()) or fetch(*a))
    xr.testing.assert_equal(opened.tas, TAS[:731])
    assert set(collecting) == {False}
    assert gc.isenabled()


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["Zstd", "BZip2", "Blosc"])
def test_other_compressions(server, files, codec):
    """Only a new process shows it, since this one has the codecs for writing."""
    import hdf5plugin

    encoding = {"tas": dict(getattr(hdf5plugin, codec)())}
    TAS.to_netcdf(files / "packed.nc", engine="h5netcdf", encoding=encoding)
    code = (
        f"import xr_movscore as m; print(m.open_dataset('{server.url}/packed.nc').tas.values.max())"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code])) == TAS.max()


@pytest.mark.parametrize("fault", [503, "page", "no ranges"])
def test_references_get_the_same_care(server, files, tmp_path, fault):
    with h5py.File(files / "hdf.nc") as file:
        place = [f"{server.url}/hdf.nc", file["tas"].id.get_offset(), TAS.nbytes]
    layout = {"shape": TAS.shape, "chunks": TAS.shape, "dtype": "<f8", "order": "C"}
    unset = dict.fromkeys(["compressor", "filters", "fill_value"])
    references = {
        ".zgroup": json.dumps({"zarr_format": 2}),
        "tas/.zarray": json.dumps({"zarr_format": 2, **layout, **unset}),
        "tas/.zattrs": json.dumps({"_ARRAY_DIMENSIONS": TAS.dims}),
        "tas/0.0.0": place,
    }
    (tmp_path / "refs.json").write_text(json.dumps({"version": 1, "refs": references}))
    opened = open_dataset(tmp_path / "refs.json", storage_options={"anon": True})
    server.faults += [fault] * 2
    assert (opened.tas.values == TAS.values).all()
