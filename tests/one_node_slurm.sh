#!/bin/bash
# Runs its arguments beside a real one-node Slurm, which lives in its own network and mount namespaces and ends with them.
# Needs root, and Debian's slurm-wlm, munge and iproute2.
set -eu
if [ "${1:-}" != --inside ]; then
  exec unshare --net --mount bash "$0" --inside "$@"
fi
shift

home=$(mktemp -d)
daemons=()
stop() {
  for pid in "${daemons[@]}"; do kill "$pid" && wait "$pid" || true; done
  umount /etc/slurm || true
  rm -rf "$home"
}
start() {
  "$@" >"$home/$1.log" 2>&1 &
  daemons=("$!" "${daemons[@]}")
}
trap stop EXIT

chmod go+rx "$home"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name resolution wants an address besides 127.0.0.1
printf '%s\n' >"$home/slurm.conf" \
  ClusterName=tbsweep SlurmctldHost=localhost SlurmUser=root "AuthInfo=socket=$home/socket" \
  "StateSaveLocation=$home/controller" "SlurmctldPidFile=$home/controller.pid" \
  "SlurmdSpoolDir=$home/node" "SlurmdPidFile=$home/node.pid" \
  ProctrackType=proctrack/linuxproc SelectType=select/cons_tres SelectTypeParameters=CR_Core \
  SchedulerParameters=batch_sched_delay=0 CommunicationParameters=NoInAddrAny,NoCtldInAddrAny \
  SlurmdParameters=config_overrides "JobCompType=jobcomp/filetxt" "JobCompLoc=$PWD/slurm-jobs.txt" \
  "NodeName=localhost CPUs=2 RealMemory=8000" "PartitionName=all Nodes=ALL Default=YES State=UP"
mkdir "$home/controller" "$home/node"
mount --bind "$home" /etc/slurm # srun inside a job reads only this place

mungekey --create --keyfile="$home/key"
start munged --foreground --key-file="$home/key" --socket="$home/socket" --pid-file="$home/munge.pid" --seed-file="$home/seed"
for _ in {1..100}; do [ -S "$home/socket" ] && break || sleep 0.1; done
start slurmctld -D -c
start slurmd -D -N localhost
for _ in {1..60}; do [ "$(timeout 2 sinfo --noheader --format=%t 2>/dev/null)" = idle ] && break || sleep 0.5; done
"$@"
