#!/usr/bin/env bash
# Run the scripts of this folder on a one-node SLURM that this script starts and stops, and compare their results.
#
# Needs root, hdcp with its extra `cluster` on the PATH, and Debian's slurmctld, slurmd, slurm-client, munge and
# iproute2. Everything runs in a network namespace of its own, which has only the loopback interface.
set -euo pipefail

if [ -z "${HDCP_IN_NAMESPACE:-}" ]; then
  HDCP_IN_NAMESPACE=1 exec unshare --net --uts "$0"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # With 127.0.0.1 alone, the resolver finds no IPv4 network and SLURM does not start.
hostname localhost

scripts=$(cd "$(dirname "$0")" && pwd)
folder=$(mktemp -d)
chmod 755 "$folder"
cd "$folder"
trap 'scancel --user root 2>/dev/null; kill $(jobs -p) 2>/dev/null; wait; rm -rf "$folder"' EXIT
trap 'tail -n 20 ./*.log ./*.out >&2' ERR

export SLURM_CONF=$folder/slurm.conf
echo CgroupPlugin=cgroup/v1 >cgroup.conf
cat >slurm.conf <<CONF
ClusterName=hdcp
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8192
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
  --pid-file "$folder/munge.pid" --seed-file "$folder/munge.seed" 2>munge.log &
for _ in $(seq 50); do [ -S munge.socket ] || sleep 0.2; done
slurmctld -D 2>slurmctld.log &
slurmd -D -N localhost 2>slurmd.log &
for _ in $(seq 30); do [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] || sleep 1; done

python - <<'PYTHON'
import hdcp
data = hdcp.simulate.panel(120, (100, 200), changes=[hdcp.simulate.Step(at=50, size=2, share=0.1)])
data.chunk(time=1, y=-1, x=-1).to_zarr("cube.zarr", consolidated=False)
PYTHON

hdcp mean cube.zarr --out threads.nc
timeout 600 "$scripts/local.sh" mean cube.zarr --out local.nc
HDCP_INTERFACE=lo timeout 600 sbatch --wait --ntasks 2 "$scripts/slurm.sbatch" mean cube.zarr --out sbatch.nc
timeout 600 python "$scripts/launch.py" slurm --jobs 2 --cores 1 --memory 2GB --interface lo \
  -- mean cube.zarr --out jobqueue.nc
python "$scripts/launch.py" pbs --interface lo --show | grep '^#PBS'

python - <<'PYTHON'
import xarray as xr
for name in ("local", "sbatch", "jobqueue"):
    xr.testing.assert_identical(xr.load_dataset(f"{name}.nc"), xr.load_dataset("threads.nc"))
    print(f"{name}: the same result as on local threads")
PYTHON
