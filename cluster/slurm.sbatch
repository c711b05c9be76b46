#!/usr/bin/env bash
# One hdcp command on a SLURM allocation, with a worker for each task:
#
#   sbatch --ntasks 32 cluster/slurm.sbatch mean cube.zarr --out shifts.zarr
#
# Submit it from a folder that all nodes see, with hdcp's environment active. A job that is requeued resumes by itself.
# To resume one that ran out of time, submit it again with HDCP_CHECKPOINT set to the folder that its log names.
# HDCP_INTERFACE names the network that Dask listens on, such as ib0. It has no password: use a private one.
#
#SBATCH --job-name=hdcp
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --requeue
set -euo pipefail

export DASK_DISTRIBUTED__P2P__COMM__BUFFER=32MiB  # The shuffle's own 1 GiB would kill a small worker.
export MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=16777216  # Dask's own setting is slow.
checkpoint=${HDCP_CHECKPOINT:-hdcp-checkpoint-$SLURM_JOB_ID}
scheduler_file=$PWD/hdcp-scheduler-$SLURM_JOB_ID.json
network=(${HDCP_INTERFACE:+--interface "$HDCP_INTERFACE"} --dashboard-address 127.0.0.1:0)
threads=${SLURM_CPUS_PER_TASK:-1}
echo "Checkpoints go to $checkpoint."

rm -f "$scheduler_file"
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -f "$scheduler_file"' EXIT

dask scheduler --port 0 --scheduler-file "$scheduler_file" "${network[@]}" &
scheduler=$!
until [ -s "$scheduler_file" ]; do
  kill -0 "$scheduler"
  sleep 0.2
done

srun --cpus-per-task "$threads" dask worker --scheduler-file "$scheduler_file" "${network[@]}" \
  --nthreads "$threads" --memory-limit "$((${SLURM_MEM_PER_CPU:-2048} * threads))MiB" \
  --local-directory "${TMPDIR:-/tmp}" --death-timeout 120 &
workers=$!

# srun goes on if only some of its tasks fail. Then the work starts with the others.
[[ " $*" == *" --patience"* ]] || set -- "$@" --patience 300
hdcp "$@" --scheduler-file "$scheduler_file" --workers "$SLURM_NTASKS" --checkpoint "$checkpoint" &
analysis=$!

while kill -0 "$analysis" 2>/dev/null; do
  if ! kill -0 "$workers" 2>/dev/null || ! kill -0 "$scheduler" 2>/dev/null; then
    echo "The workers or the scheduler have ended, so the job ends too. Their messages are above." >&2
    exit 1
  fi
  sleep 0.2
done
wait "$analysis"

if [ -d "$checkpoint" ]; then  # One on an object store is left for you to delete.
  rm -rf "$checkpoint"/stage-*
  rmdir --ignore-fail-on-non-empty "$checkpoint"
fi
