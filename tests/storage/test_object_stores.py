"""Results, checkpoints and monitor states on a mock of S3, on loopback."""

import os
import threading
import uuid

import fsspec
import pytest
import xarray as xr

import hdcp
from hdcp.cli.main import main
from hdcp.monitor.saving import store
from hdcp.storage import drafts
from hdcp.storage.locations import Location, as_location

DATA = hdcp.simulate.panel(60, 6, changes=[hdcp.simulate.Step(at=45, size=20, share=0.5)]).compute().rename("tas")


def with_limited_key(service):
    """The key "team" may use and list what lies below team/. Since it may not list the whole bucket, a request for an
    object that is absent is forbidden too.
    """
    from werkzeug import Request, Response

    @Request.application
    def guarded(request):
        if "Credential=team/" not in request.headers.get("Authorization", ""):
            return service
        key = request.path.lstrip("/").partition("/")[2]
        if (key or request.args.get("prefix", "")).startswith("team/") or "delete" in request.args:
            response = Response.from_app(service, request.environ)
            if not key or response.status_code != 404:
                return response
        return Response("<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>", 403)

    return guarded


@pytest.fixture(scope="module")
def s3():
    """The dummy credentials are set before any client starts, so that none looks for real ones."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_")) or "proxy" in name.lower()]:
            patch.delenv(name)
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "testing")
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
        from werkzeug.serving import make_server

        service = with_limited_key(moto.DomainDispatcherApplication(moto.create_backend_app))
        server = make_server("127.0.0.1", 0, service, threaded=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        endpoint = f"http://127.0.0.1:{server.server_port}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
        yield fsspec.filesystem("s3")
        s3fs.S3FileSystem.clear_instance_cache()
        server.shutdown()


@pytest.fixture
def bucket(s3, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    s3.mkdir(url := f"s3://{uuid.uuid4().hex}")
    return url


@pytest.fixture
def result():
    return hdcp.mean_change(DATA, method="gumbel")


def listing(s3, url):
    s3.invalidate_cache()
    return s3.find(url)


def test_the_command_keeps_result_and_checkpoint_there(s3, bucket, tmp_path, result, monkeypatch):
    DATA.to_netcdf("in.nc")
    line = f"mean in.nc --method gumbel --checkpoint {bucket}/kept --out {bucket}/result.nc".split()
    assert main(line) == 0
    assert [file.name for file in tmp_path.iterdir()] == ["in.nc"]
    assert any(name.endswith(".npz") for name in listing(s3, f"{bucket}/kept"))
    assert main(line) == 2
    monkeypatch.setattr("hdcp.engine.checkpoints._store", None)  # A resumed job has nothing to add.
    assert main([*line, "--overwrite"]) == 0
    s3.get_file(f"{bucket}/result.nc", "copy.nc")
    xr.testing.assert_equal(xr.load_dataset("copy.nc"), result)


def test_foreign_objects_stay(s3, bucket, result):
    s3.pipe_file(f"{bucket}/data.nc", b"precious")
    with pytest.raises(hdcp.InputError, match="not an output of hdcp"):
        result.hdcp.save(f"{bucket}/data.nc", overwrite=True)
    with pytest.raises(hdcp.InputError, match="not a monitor's state"):
        hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel").save(bucket, overwrite=True)
    assert s3.cat_file(f"{bucket}/data.nc") == b"precious"


def test_a_zarr_store_appears_whole_and_is_not_replaced(s3, bucket, result, monkeypatch):
    url, upload, result = f"{bucket}/result.zarr", drafts.upload, result[["changed", "status"]]

    def cut_short(*arguments):
        upload(*arguments)
        assert not s3.exists(f"{url}/zarr.json")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(drafts, "upload", cut_short)
        result.hdcp.save(url)
    assert not listing(s3, bucket)
    result.hdcp.save(url)
    xr.testing.assert_equal(xr.open_zarr(url).load(), result)
    with pytest.raises(hdcp.InputError, match="cannot replace a Zarr store"):
        result.hdcp.save(url, overwrite=True)


def test_of_two_monitors_that_save_at_once_one_is_refused(s3, bucket, monkeypatch):
    url, upload = f"{bucket}/state.zarr", store.upload
    first = hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel")
    first.save(url)
    second = hdcp.load_monitor(url)
    expected = first.update(DATA[40:50])
    second.update(DATA[40])

    def overtaken(*arguments):
        monkeypatch.setattr(store, "upload", upload)
        first.save(url)
        upload(*arguments)

    monkeypatch.setattr(store, "upload", overtaken)
    with pytest.raises(hdcp.InputError, match="changed by another writer"):
        second.save(url)
    xr.testing.assert_identical(hdcp.load_monitor(url).result, expected)
    assert len({name.split("/")[2] for name in listing(s3, url)}) == 3  # One revision, its root, and zarr.json.


def test_a_server_without_conditional_writes_gets_no_state(s3, bucket, monkeypatch):
    monkeypatch.setattr(Location, "create", lambda self, content: True)
    with pytest.raises(hdcp.InputError, match="no conditional writes"):
        hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel").save(f"{bucket}/state.zarr")
    assert not listing(s3, bucket)


@pytest.mark.parametrize(
    ("place", "message"),
    [("s3://no-such-bucket", "is not found"), ("s3:/bucket", "lost a slash"), ("zip://inner", "Cannot store anything")],
)
def test_other_urls_are_refused(bucket, result, tmp_path, place, message):
    monitor = hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel")
    for save in (result.hdcp.save, monitor.save, lambda url: hdcp.checkpoint(url).__enter__()):
        with pytest.raises(hdcp.InputError, match=message):
            save(f"{place}/x.zarr")
    assert not list(tmp_path.iterdir())


def test_credentials_for_a_prefix_are_enough(bucket, result, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf["s3"], "key", "team")
    monkeypatch.setitem(fsspec.config.conf["s3"], "secret", "testing")
    with pytest.raises(hdcp.InputError, match=r"Access Denied.*credentials"):
        result.hdcp.save(f"{bucket}/others/result.nc")
    for overwrite in (False, True):
        result.hdcp.save(f"{bucket}/team/result.nc", overwrite=overwrite)
    result[["changed", "status"]].hdcp.save(f"{bucket}/team/result.zarr")
    monitor = hdcp.MeanMonitor.fit(DATA[:40], horizon=20, method="gumbel")
    for _ in range(2):
        monitor.save(f"{bucket}/team/state.zarr")
    xr.testing.assert_equal(hdcp.load_monitor(f"{bucket}/team/state.zarr").result, monitor.result)
    with pytest.raises(hdcp.InputError, match="no monitor state"):
        hdcp.load_monitor(f"{bucket}/team/absent.zarr")
    DATA.to_netcdf("in.nc")
    fsspec.filesystem("s3").put_file("in.nc", f"{bucket}/team/in.nc")
    assert main(f"mean {bucket}/team/i*.nc --method gumbel --checkpoint {bucket}/team/kept".split()) == 0


@pytest.mark.parametrize("store", ["s3", "memory"])
def test_brackets_in_a_name_are_no_pattern(bucket, result, store):
    root = bucket.replace("s3", store, 1)
    system = fsspec.filesystem(store)
    system.pipe_file(other := f"{root}/run1.zarr/hdcp-upload-unfinished", b"another writer")
    result[["changed", "status"]].hdcp.save(f"{root}/run[1].zarr")
    assert len([name for name in listing(system, root) if name.endswith("unfinished")]) == 1
    as_location(f"{root}/run[1].zarr").remove()
    assert (as_location(root).children(), system.cat_file(other)) == (["run1.zarr"], b"another writer")
