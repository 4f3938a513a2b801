#!/usr/bin/env bash
# Measures how soon `pgbench -S` alone makes a new `dsql local` split, and how soon after its end
# the shards are one again. Its arguments go to `dsql local`.
set -euo pipefail
# shellcheck source=e2e/bench/servers.sh
source "$(dirname "$0")/servers.sh"

shards() {
  psql -X -At "$dsql_url" -c "SELECT count(*) FROM sys.shards WHERE kind = 'storage'"
}

# await SECONDS OPERATOR: waits until the number of shards compares so with 1.
await() {
  local give_up=$((SECONDS + $1))
  until test "$(shards)" "$2" 1; do
    if ((SECONDS >= give_up)); then
      echo "There are $(shards) shards after $1 s." >&2
      return 1
    fi
    sleep 0.5
  done
}

duration=${DURATION:-60}
dsql_command=local start_dsql "$@"
pgbench -i -q "$dsql_url" 2>"$scratch/output" || { cat "$scratch/output" >&2 && exit 1; }
# The rates of the last seconds should not count the loading.
sleep 6

start=$EPOCHREALTIME
DURATION=$duration tps "$dsql_url" select-only simple >"$scratch/tps" &
load=$!
await "$duration" -gt
echo "The first split was in force after $(seconds_since "$start") s."
wait "$load"
echo "After $duration s at $(cat "$scratch/tps") reads a second there were $(shards) shards."

start=$EPOCHREALTIME
await 600 -eq
echo "They were one again $(seconds_since "$start") s after the load ended."
psql -X "$dsql_url" -c \
  "SELECT decided_at::time(0) AS time, action, key, reason FROM sys.decisions ORDER BY id"
