#!/usr/bin/env bash
# Measures how long `dsql local` stalls a writer for each fault, and how soon it serves 200,000
# rows again after all its storage is wiped. What is killed stays down while the stall is measured.
set -euo pipefail
# shellcheck source=e2e/bench/servers.sh
source "$(dirname "$0")/servers.sh"

data=$scratch/dsql

# Sets services to the rows of `dsql status`, once every process is ready.
wait_until_whole() {
  while services=$("$dsql" status --data-dir "$data" | awk '$3 ~ /:[0-9]+$/'); do
    awk '$5 != "ready" { exit 1 }' <<<"$services" && return
    sleep 0.2
  done
  return 1
}

# field COLUMN PATTERN: that column of the services whose rows match.
field() {
  awk -v column="$1" -v pattern="$2" '$0 ~ pattern { print $column }' <<<"$services"
}

# strike SIGNAL PATTERN, where the signal WIPE kills and then deletes the data.
strike() {
  local name
  field 4 "$2" | xargs kill "-${1/WIPE/KILL}"
  [[ $1 == WIPE ]] || return 0
  for name in $(field 1 "$2"); do
    rm -rf "${data:?}/$name"
  done
}

# stall LABEL SIGNAL PATTERN ZONE: the longest transaction of a writer on that zone's processor.
stall() {
  local url writer
  url=postgresql://admin@$(field 3 "^qp-$4")/postgres
  kill -STOP "$dsql_pid"
  pgbench -n -T 6 --max-tries 100 -f "$scratch/write.sql" -l --log-prefix "$scratch/latency" \
    "$url" >/dev/null &
  writer=$!
  sleep 1
  strike "$2" "$3"
  wait "$writer"
  [[ $2 != STOP ]] || strike CONT "$3"
  kill -CONT "$dsql_pid"
  awk -v label="$1" '$3 > longest { longest = $3 }
    END { printf "| %s | %.2f s |\n", label, longest / 1e6 }' "$scratch/latency.$writer"
  wait_until_whole
}

dsql_command=local start_dsql "$@"
psql -X -q -v ON_ERROR_STOP=1 "$dsql_url" <<'SQL'
CREATE TABLE t (id int PRIMARY KEY, n int, filler text);
INSERT INTO t SELECT g, 0, md5(g::text) FROM generate_series(1, 200000) g;
SQL
cat >"$scratch/write.sql" <<'SQL'
\set id random(1, 200000)
UPDATE t SET n = n + 1 WHERE id = :id;
SQL
wait_until_whole

echo "| fault | longest write |"
echo "| --- | --- |"
for fault in killed:KILL paused:STOP; do
  how=${fault%:*} signal=${fault#*:}
  stall "journal leader $how" "$signal" 'leads.*journal 1' a
  stall "adjudicator $how" "$signal" '^adjudicator1.*leads' a
  for role in crossbar storage archiver control; do
    stall "$role $how" "$signal" "^$role-a" a
  done
done
for fault in 'lost with its disks:WIPE' paused:STOP; do
  zone=$(field 2 'leads.*journal 1')
  stall "journal leader's zone ${fault%:*}" "${fault#*:}" "^[^ ]*-$zone " "$(tr abc bca <<<"$zone")"
done

kill -STOP "$dsql_pid"
strike WIPE '^storage'
kill -CONT "$dsql_pid"
echo
echo "All storage wiped: 200,000 rows are counted after" \
  "$(seconds psql -X -v ON_ERROR_STOP=1 -c 'SELECT count(filler) FROM t' "$dsql_url") s."
grep -qw 200000 "$scratch/output"
