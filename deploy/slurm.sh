#!/usr/bin/env bash
#SBATCH --job-name=clustermimo
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=02:00:00
#SBATCH --requeue
#
# Start a Ray on the job's nodes, and run one command on it. From the project's root, with its environment active:
#   sbatch deploy/slurm.sh run metro --set run.drops=32 --out results/metro --resume
# With --resume, a job that is requeued or submitted again goes on from the waves that are stored.
# Jobs may share a machine: each has its own token, ports and temporary folders.
set -euo pipefail
fail() { echo "$2" >&2; exit "$1"; }
[[ $# -ge 1 && -n ${SLURM_JOB_ID:-} ]] || fail 2 "usage: sbatch slurm.sh COMMAND [option of clustermimo]..."

deploy=${CLUSTERMIMO_DEPLOY:-$SLURM_SUBMIT_DIR/deploy} # Slurm runs a copy of this script, from elsewhere
[ -f "$deploy/head.sh" ] || fail 2 "No head.sh in $deploy. Submit from the project's root, or set CLUSTERMIMO_DEPLOY."
command -v ray >/dev/null || fail 2 "No ray command. Activate clustermimo's environment before sbatch."
mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
cpus=${SLURM_CPUS_PER_TASK:-1}
random_hex() { od -An -N"$1" -tx1 /dev/urandom | tr -d ' \n'; }
scratch=${RAY_TMPDIR:-/tmp}/ray-$SLURM_JOB_ID-$(random_hex 2) # not TMPDIR: a socket's path ends at 107 bytes
RAY_AUTH_TOKEN=$(random_hex 32)
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

on=(srun --overlap --nodes=1 --ntasks=1 --cpus-per-task="$cpus" --nodelist)
options=(--num-cpus="$cpus" --object-store-memory=500000000) # Ray would size both by the whole machine
options+=(--min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0) # 0 is any free port

# Each node runs until its input ends, which is when this process does. To end srun instead would leave its folder behind.
sleep infinity &
lifeline=$!
trap 'kill "$lifeline" 2>/dev/null || true; wait' EXIT

# start NUMBER SCRIPT ARGUMENT...: a Ray node on that host, in a folder of its own.
start() {
  tail --pid="$lifeline" --follow /dev/null | "${on[@]}" "${hosts[$1]}" bash -c '
    mkdir -m 700 "$0" || exit
    trap : TERM # from scancel, or at the time limit
    setsid bash "$@" --temp-dir="$0" &
    node=$!
    cat <&0 &
    wait -n
    # The whole group, or the agents stay. After TERM, a worker would wait 30 s for its head.
    { kill -KILL -- "-$node" $!; wait; } 2>/dev/null
    rm -rf "$0"' "$scratch-$1" "$deploy/$2" "${@:3}" "${options[@]}" &
}

# address_of HOST: asked on the host, Debian's /etc/hosts would give 127.0.1.1, so another host is asked.
address_of() {
  local asked=${hosts[0]}
  [ "$1" != "$asked" ] || asked=${hosts[-1]}
  "${on[@]}" "$asked" getent ahostsv4 "$1" | awk 'NR == 1 { print $1 }' || fail 1 "$asked cannot resolve the name $1."
}

address=$(address_of "${hosts[0]}")
start 0 head.sh "$address" --port=0
until [ -s "$scratch-0/ray_current_cluster" ]; do
  kill -0 $! 2>/dev/null && ((SECONDS < 300)) || fail 1 "Ray's head did not start on ${hosts[0]}."
  sleep 1
done
head=$(<"$scratch-0/ray_current_cluster")
for ((number = 1; number < ${#hosts[@]}; number++)); do
  address=$(address_of "${hosts[number]}")
  start "$number" worker.sh "$head" "$address"
done

# A run uses the nodes that it finds when it starts. This script runs on the first node, as the driver must.
python - "$head" "${#hosts[@]}" <<'PYTHON'
import sys, time, ray
ray.init(sys.argv[1], logging_level="ERROR")
deadline = time.monotonic() + 300
while (up := sum(node["Alive"] for node in ray.nodes())) < int(sys.argv[2]):
    if time.monotonic() > deadline:
        sys.exit(f"Only {up} of {sys.argv[2]} nodes joined Ray.")
    time.sleep(1)
PYTHON
python -m clustermimo "$@" --address "$head"
