#!/bin/sh
# Starts and stops a scheduler and its executors on this machine, on loopback.
#
#   local-cluster.sh start [EXECUTORS [THREADS]]   prints the address for --cluster
#   local-cluster.sh stop
#
# CELLSTAT     the program                        [cellstat]
# PORT         the scheduler's port, 0 for any    [50050]
# CLUSTER_DIR  logs, process ids, shuffle files   [.cellstat-cluster]
# With CELLSTAT_TLS_CA, CELLSTAT_TLS_CERT and CELLSTAT_TLS_KEY, the cluster uses TLS.
set -eu

cellstat=${CELLSTAT:-cellstat}
folder=${CLUSTER_DIR:-.cellstat-cluster}

fail() {
    echo "error: $1" >&2
    exit 1
}

# The id in an old file may belong to another process by now.
is_running() {
    [ -f "$folder/$1.pid" ] && ps -o args= -p "$(cat "$folder/$1.pid")" | grep -q " ${1%%-*} --"
}

launch() {
    name=$1
    shift
    : >"$folder/$name.log"
    nohup "$cellstat" "$@" >>"$folder/$name.log" 2>&1 </dev/null &
    echo $! >"$folder/$name.pid"
}

# await NAME LOG TEXT COUNT: until LOG has COUNT lines with TEXT. Gives up if NAME ends first.
await() {
    for _ in $(seq 600); do
        [ "$(grep -c "$3" "$folder/$2.log")" -lt "$4" ] || return 0
        sleep 0.1
        is_running "$1" || break
    done
    cat "$folder/$1.log" >&2
    stop
    fail "the $1 did not start"
}

start() {
    case $1$2 in *[!0-9]*) fail "EXECUTORS and THREADS are whole numbers" ;; esac
    ! is_running scheduler || fail "the cluster in $folder is running already; stop it first"
    stop
    (umask 077 && mkdir -p "$folder")
    launch scheduler scheduler --port "${PORT:-50050}"
    await scheduler scheduler 'listening on' 1
    address=$(sed -n 's/.*listening on //p' "$folder/scheduler.log")
    for number in $(seq "$1"); do
        launch "executor-$number" executor --scheduler "$address" --threads "$2" --work-dir "$folder"
        await "executor-$number" scheduler joined "$number"
    done
    echo "$address"
}

stop() {
    for file in "$folder"/executor-*.pid "$folder/scheduler.pid"; do
        process=$(basename "$file" .pid)
        if is_running "$process"; then
            kill "$(cat "$file")"
            while is_running "$process"; do sleep 0.1; done
        fi
        rm -f "$file"
    done
}

case ${1:-} in
start) start "${2:-2}" "${3:-1}" ;;
stop) stop ;;
*)
    sed -n '2,10s/^# \{0,1\}//p' "$0" >&2
    exit 2
    ;;
esac
