#!/usr/bin/env bash
# Measures how soon `dsql dev` answers and how much memory it takes: when empty, at pgbench's
# scale 10, and at scale 50 with storage held to 256 MiB. Every restart follows a SIGKILL.
set -euo pipefail
# shellcheck source=e2e/bench/servers.sh
source "$(dirname "$0")/servers.sh"

# Prints a line of /proc/PID/status: VmRSS is the memory now, and VmHWM its peak.
memory() {
  awk -v field="$1:" '$1 == field { printf "%.0f MiB", $2 / 1024 }' "/proc/$dsql_pid/status"
}

# restart LABEL QUERY FLAG...
restart() {
  kill_dsql
  local start=$EPOCHREALTIME
  start_dsql "${@:3}"
  psql -X -q -c "$2" "$dsql_url" >/dev/null
  echo "| $1: from start to the first row | $(seconds_since "$start") s |"
}

last_account='SELECT * FROM pgbench_accounts ORDER BY aid DESC LIMIT 1'
echo "| measure | dsql |"
echo "| --- | --- |"

restart empty 'SELECT 1'
echo "| empty: memory | $(memory VmRSS) |"

seconds pgbench -i -s 10 "$dsql_url" >/dev/null
restart 'scale 10, just loaded' "$last_account"
tps "$dsql_url" simple-update prepared >/dev/null
restart 'scale 10, after writes' "$last_account"
echo "| scale 10: memory | $(memory VmRSS) |"

kill_dsql
rm -rf "$scratch/dsql"
start_dsql --storage-memory 256MiB
load=$(PGOPTIONS='-c dsql.copy_batch_rows=50000' seconds pgbench -i -s 50 "$dsql_url")
echo "| scale 50: load | $load s |"
for script in select-only simple-update; do
  rate=$(tps "$dsql_url" "$script" prepared)
  echo "| scale 50: $script | $rate tps |"
done
echo "| scale 50: memory, and its peak | $(memory VmRSS), $(memory VmHWM) |"
restart 'scale 50' "$last_account" --storage-memory 256MiB
