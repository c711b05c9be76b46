#!/usr/bin/env bash
# A scheduler and two workers on this machine, for one hdcp command:
#
#   cluster/local.sh mean cube.zarr --out shifts.zarr
#
# `hdcp ... --workers 2` does the same in one step. This script is the pattern for machines without a queue.
set -euo pipefail

export DASK_DISTRIBUTED__P2P__COMM__BUFFER=32MiB  # The shuffle's own 1 GiB would kill a small worker.
export MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=16777216  # Dask's own setting is slow.
folder=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$folder"' EXIT

dask scheduler --host 127.0.0.1 --port 0 --dashboard-address 127.0.0.1:0 \
  --scheduler-file "$folder/scheduler.json" 2>"$folder/scheduler.log" &
until [ -s "$folder/scheduler.json" ]; do
  kill -0 $! 2>/dev/null || { cat "$folder/scheduler.log" >&2; exit 1; }
  sleep 0.2
done

dask worker --scheduler-file "$folder/scheduler.json" --host 127.0.0.1 --dashboard-address 127.0.0.1:0 \
  --nworkers 2 --nthreads 1 --memory-limit "${HDCP_WORKER_MEMORY:-2GB}" --local-directory "$folder" \
  2>"$folder/workers.log" &
workers=$!

hdcp "$@" --scheduler-file "$folder/scheduler.json" --workers 2 &
analysis=$!
while kill -0 "$analysis" 2>/dev/null; do
  kill -0 "$workers" 2>/dev/null || { cat "$folder/workers.log" >&2; exit 1; }
  sleep 0.2
done
wait "$analysis"
