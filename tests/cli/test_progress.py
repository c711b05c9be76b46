import contextlib
import time

from distributed import Client

from hdcp.cli import progress


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def counters(cluster):
    return [name for name in cluster.scheduler.plugins if name.startswith("hdcp")]


def test_a_cluster_reports_the_share_of_this_clients_tasks(cluster, monkeypatch):
    shares = []
    monkeypatch.setattr(progress, "_COUNT_INTERVAL", 0)
    monkeypatch.setattr(progress, "reporter", lambda: contextlib.nullcontext(shares.append))
    with Client(cluster) as other, Client(cluster) as client:
        with progress.cluster_progress(client):
            other.gather(other.map(str, range(3)))
            client.gather(client.map(abs, range(4)))
            wait_until(lambda: 1 in shares)
        assert shares == [0.25, 0.5, 0.75, 1] and not counters(cluster)


def test_a_client_that_vanishes_leaves_nothing_on_the_scheduler(cluster):
    with Client(cluster) as client:
        client.register_plugin(progress._task_counter("hdcp-progress", client.id), name="hdcp-progress")
        assert counters(cluster)
    wait_until(lambda: not counters(cluster))
