// node-postgres with its stock settings, its pool, and its cursor and COPY add-ons.
"use strict";

const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { buffer } = require("node:stream/consumers");
const { pipeline } = require("node:stream/promises");
const { Client, Pool } = require("pg");
const copyStreams = require("pg-copy-streams");
const Cursor = require("pg-cursor");

const connectionString = process.argv[2];
const read = (name) => readFileSync(join(__dirname, "..", name), "utf8");
const print = (...values) => console.log(JSON.stringify(values));

async function printCopies(label, client) {
  print(label, (await client.query("SELECT copies::text FROM copies ORDER BY id")).rows);
  await client.query("DELETE FROM copies");
}

async function values(client) {
  const { rows, fields } = await client.query("SELECT * FROM samples ORDER BY id");
  for (const { name, columnID, dataTypeModifier } of fields) {
    const cells = rows.map((row) => row[name]);
    print(name, columnID, dataTypeModifier, cells);
  }
  // The driver cannot write the points, JSON arrays and dates that it reads.
  const names = fields.map((it) => it.name).filter((it) => !/^(spot|document|day)$/.test(it));
  const holes = names.map((_, index) => `$${index + 1}`);
  const text = `INSERT INTO copies (${names}) VALUES (${holes})`;
  for (const row of rows) {
    await client.query({ name: "insert", text, values: names.map((name) => row[name]) });
  }
  await printCopies("parameters", client);

  // It reads only these types in binary.
  const binary = "SELECT id, flag, small, words FROM samples WHERE id = $1";
  print((await client.query({ text: binary, values: [1], binary: true })).rows);
}

async function errors(client) {
  for (const statement of read("faults.sql").trim().split("\n")) {
    const failure = await client.query(statement).catch((error) => error);
    const { length, file, line, routine, ...fields } = failure;
    print(failure.message, fields);
  }
  client.once("notice", (notice) => print(notice.severity, notice.message, notice.detail));
  await client.query("SELECT complain($1)", ["notice"]);
}

async function copy(client) {
  const data = await buffer(client.query(copyStreams.to("COPY samples TO STDOUT (FORMAT binary)")));
  const sink = client.query(copyStreams.from("COPY copies FROM STDIN (FORMAT binary)"));
  await pipeline([data], sink);
  await printCopies(sink.rowCount, client);
}

async function severalResults(client) {
  const results = await client.query("INSERT INTO pets (id) VALUES (1), (2); TABLE owners");
  print(results.map(({ command, rowCount, rows }) => [command, rowCount, rows]));
  const cursor = client.query(new Cursor("SELECT generate_series(1, $1::integer) AS n", [5]));
  print(await cursor.read(2), await cursor.read(2));
  await cursor.close();
}

async function cancel(client) {
  const other = new Client({ connectionString });
  await other.connect();
  let failure;
  client.query("SELECT pg_sleep(100)").catch((error) => (failure = error));
  while (!failure) {
    await other.query("SELECT pg_cancel_backend($1), pg_sleep(0.05)", [client.processID]);
  }
  print(failure.code, failure.message);
  await other.end();
}

async function pool() {
  const connections = new Pool({ connectionString, max: 3, statement_timeout: 60000 });
  const query = { name: "square", text: "SELECT $1::integer ^ 2 AS square" };
  const results = await Promise.all([1, 2, 3, 4, 5].map((n) => connections.query(query, [n])));
  print(results.map((result) => result.rows));
  const [, shown] = await connections.query("RESET ALL; SHOW statement_timeout");
  print(shown.rows);
  await connections.end();
}

async function main() {
  const client = new Client({ connectionString });
  await client.connect();
  await client.query(read("samples.sql"));
  for (const chapter of [values, errors, copy, severalResults, cancel]) {
    await chapter(client);
  }
  await client.end();
  await pool();
}

main();
