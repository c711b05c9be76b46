"""Run one hdcp command on workers that dask-jobqueue asks SLURM or PBS for. Needs hdcp's extra `cluster`.

    python cluster/launch.py slurm --jobs 8 --cores 4 --memory 8GB -- mean cube.zarr --out shifts.zarr

The work starts when all jobs have, or five minutes after the first. To decide that yourself, give the command
--workers, and --patience if you like.
"""

import argparse
import sys

from dask_jobqueue import PBSCluster, SLURMCluster

from hdcp.cli.main import main as hdcp

QUEUES = {"slurm": SLURMCluster, "pbs": PBSCluster}
PROLOGUE = [
    "export DASK_DISTRIBUTED__P2P__COMM__BUFFER=32MiB",  # The shuffle's own 1 GiB would kill a small worker.
    "export MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=16777216",  # Dask's own setting is slow.
]
PATIENCE = 300  # Seconds. A shuffle leaves all blocks with the workers that were there when it began.


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("system", choices=QUEUES)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=4, help="for each job; each core is a worker")
    parser.add_argument("--memory", default="8GB", help="for each job")
    parser.add_argument("--walltime", default="02:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the private network that Dask listens on, such as ib0")
    parser.add_argument("--show", action="store_true", help="print the job script, and submit nothing")
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    options, command = vars(parser.parse_args(sys.argv[1:split])), sys.argv[split + 1 :]
    system, jobs, show = options.pop("system"), options.pop("jobs"), options.pop("show")
    if not command and not show:
        parser.error("give the hdcp command after --")

    options |= {"scheduler_options": {"dashboard_address": "127.0.0.1:0"}, "job_script_prologue": PROLOGUE}
    with QUEUES[system](processes=options["cores"], **options) as cluster:
        if show:
            print(cluster.job_script())
            return 0
        cluster.scale(jobs=jobs)
        given = {word.partition("=")[0] for word in command}
        if "--workers" not in given:
            command += ["--workers", str(jobs * options["cores"])]
            command += [] if "--patience" in given else ["--patience", str(PATIENCE)]
        return hdcp([*command, "--scheduler", cluster.scheduler_address])


if __name__ == "__main__":
    sys.exit(main())
