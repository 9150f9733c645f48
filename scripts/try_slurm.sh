#!/bin/bash
# Try mcsim's sweeps on a real one-node SLURM: bash scripts/try_slurm.sh [TRIAL ...]
#
# Needs root, mcsim with its launchers on PATH, and Debian's slurmctld, slurmd, slurm-client, munge
# and iproute2. The daemons run in a network namespace of their own, which has only loopback, and
# keep their files in a temporary folder. Both go when the script ends.
set -euo pipefail

if [ -z "${MCSIM_SLURM_NAMESPACE:-}" ]; then
    MCSIM_SLURM_NAMESPACE=1 exec unshare --net bash "$0" "$@"
fi
if [ "$(ip -o link | wc -l)" != "$(ip -o link | grep -cE ': lo:|state DOWN')" ]; then
    echo "this network namespace has more than loopback" >&2
    exit 1
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name lookup fails unless there is an address besides 127.0.0.1

home=$(mktemp -d)
daemons=()
command=
export SLURM_CONF=$home/slurm.conf

stop() {
    set +e
    [ -z "$command" ] || kill "$command" 2>/dev/null
    if [ ${#daemons[@]} = 3 ]; then
        scancel --partition=trial
        within 40 queue_is_empty
    fi
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}"
    wait
    rm -rf "$home"
}
trap stop EXIT

within() { # SECONDS COMMAND...: wait until the command succeeds
    local end=$((SECONDS + $1))
    until "${@:2}"; do
        [ $SECONDS -lt $end ] || { echo "FAILED: waited $1 s for: ${*:2}" >&2; return 1; }
        sleep 1
    done
}
queue_is_empty() { [ -z "$(squeue -h)" ]; }
was_requeued() { [[ $(scontrol show job) =~ Restarts=[1-9] ]]; }
node_is_idle() { [ "$(sinfo -h -o %T 2>/dev/null)" = idle ]; }
said() { grep -qE "$1" log || { cat log; echo "FAILED: mcsim did not say: $1" >&2; return 1; }; }

start_slurm() {
    local host
    host=$(hostname -s)
    chmod 755 "$home"
    mkdir "$home"/{state,spool,work}
    (umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
    cat >"$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$home/munge.socket,cred_expire=10
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MpiDefault=none
MaxArraySize=2
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
NodeName=$host NodeAddr=127.0.0.1 CPUs=1 RealMemory=8000
PartitionName=trial Nodes=ALL Default=YES State=UP
END
    munged -F --key-file="$home/munge.key" --socket="$home/munge.socket" \
        --pid-file="$home/munge.pid" --seed-file="$home/munge.seed" &>"$home/munge.log" &
    daemons+=($!)
    within 20 test -S "$home/munge.socket"
    slurmctld -D &>"$home/slurmctld.log" &
    daemons+=($!)
    slurmd -D &>"$home/slurmd.log" &
    daemons+=($!)
    within 60 node_is_idle
}

design=(experiment=power_curve battery=none +battery.z._target_=trial.z dgp.intervals=2
    'metrics=[rejection_rate]' replications=20000 runner=serial)
slurm=(hydra/launcher=slurm hydra.launcher.cpus_per_task=1)

start() { # in the background, where a command would otherwise ignore Ctrl-C
    env --default-signal=INT mcsim run -m "${design[@]}" "${slurm[@]}" "$@" 2>log &
    command=$!
}
start_stalled() { # returns once the first job has done a little, and stalls
    touch stall && rm -f stalled
    start "$@"
    within 300 test -e stalled
}
finish() {
    status=0
    wait "$command" || status=$?
    command=
}

ended_with() { [ $status = "$1" ] || { cat log; echo "FAILED: exit status $status" >&2; return 1; }; }

sweep() {
    start "$@"
    finish
    ended_with 0
}

same_as_here() { # OUTPUT SIZES
    python - "$1" "${design[@]:1}" "jump_size=[$2]" <<'END'
import sys
import mcsim

assert mcsim.load(sys.argv[1]).equals(mcsim.run("power_curve", sys.argv[2:])), "the numbers differ"
END
}

try_sweep() { # three jobs, where an array may hold two
    sweep jump_size=0,1,2 output=sweep.nc
    said "Submitted 2 jobs"
    said "1 pending"
    said "Submitted 1 job "
    same_as_here sweep.nc 0,1,2
}

try_cancel() {
    start_stalled jump_size=0,1 output=cancel.nc
    kill -INT "$command"
    finish
    ended_with 130
    said "SLURM job [0-9]+ is cancelled"
    within 15 queue_is_empty
    rm stall
    sweep jump_size=0,1 output=cancel.nc
    same_as_here cancel.nc 0,1
}

try_reattach() { # the command is killed, and so is one of its jobs; the next command takes over
    start_stalled jump_size=0,1 output=reattach.nc
    kill -KILL "$command"
    finish
    start jump_size=0,1 output=reattach.nc
    within 120 grep -q "Re-attached to SLURM job" log
    scancel --partition=trial --state=PENDING
    rm stall
    finish
    ended_with 0
    said "Submitted 1 job "
    same_as_here reattach.nc 0,1
}

try_timeout() { # first with no requeue allowed, then with
    local short=(jump_size=1 hydra.launcher.timeout_min=2 hydra.launcher.signal_delay_s=45)
    start_stalled "${short[@]}" hydra.launcher.max_num_timeout=0 output=late.nc
    finish
    ended_with 2
    said "error: it ran out of time"
    start_stalled "${short[@]}" output=timeout.nc
    within 200 was_requeued
    rm stall
    finish
    ended_with 0
    grep -hr "reused" timeout.nc.checkpoints/launcher
    same_as_here timeout.nc 1
}

start_slurm
cd "$home/work"
cat >trial.py <<'END'
import itertools
import time
from pathlib import Path

from scipy import special

_calls = itertools.count()


def z(returns):
    """While the file `stall` exists, a few blocks are done slowly, and then no more."""
    call = next(_calls)
    while Path("stall").exists():
        time.sleep(1)
        if call < 5:
            break
        Path("stalled").touch()
    return special.ndtr(-100 * returns.sum(axis=-1))
END
[ $# -gt 0 ] || set -- sweep cancel reattach timeout
for trial; do
    "try_$trial"
    cat log
    echo "PASSED: $trial"
done
