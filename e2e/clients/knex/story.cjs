// Knex migrates, introspects, queries, and rolls its migrations back.

const assert = require("node:assert/strict");
const path = require("node:path");

/** @type {import("knex").Knex} */
const knex = require("knex")({
  client: "pg",
  connection: process.argv[2],
  migrations: { directory: path.join(__dirname, "migrations") },
});

/**
 * @param {string} label
 * @param {PromiseLike<unknown>} result
 */
async function show(label, result) {
  console.log(label, JSON.stringify(await result));
}

/** @param {string[]} tables */
async function introspect(tables) {
  for (const table of tables) {
    await show(`has ${table}`, knex.schema.hasTable(table));
    await show("has age", knex.schema.hasColumn(table, "age"));
    for (const column of Object.entries(await knex(table).columnInfo()).sort()) {
      console.log(JSON.stringify(column));
    }
  }
}

async function write() {
  const articles = [
    { user_id: 1, title: "Notes", state: "live", score: 4.25 },
    { user_id: 1, title: "Engines", state: "live" },
    { user_id: 2, title: "Dogs", state: "draft", score: 9 },
  ];
  await show("inserted", knex.batchInsert("articles", articles, 2).returning(["id", "score"]));
  const users = [
    { handle: "bo", age: 8, roles: ["editor"] },
    { handle: "cy", age: 50, settings: { theme: "dark" } },
  ];
  const columns = ["id", "handle", "age", "roles", "settings"];
  await show("merged", knex("users").insert(users, columns).onConflict("handle").merge());
  await knex.transaction(async (outer) => {
    await show("locked", outer("users").first("handle").orderBy("id").forUpdate().skipLocked());
    const duplicate = outer.transaction((inner) => inner("articles").insert(articles[0]));
    await assert.rejects(duplicate, { code: "23505", constraint: "posts_user_id_title_unique" });
    await show("raised", outer("articles").where({ user_id: 1 }).increment("score", 2));
  });
  await assert.rejects(knex("users").where({ id: 1 }).delete(), { code: "23503" });
  await assert.rejects(knex("users").update({ plan: "gold" }), { code: "23514" });
}

async function read() {
  const totals = knex("articles").select("user_id").sum("score as total").groupBy("user_id");
  const ranking = knex
    .with("totals", totals)
    .select("handle", "total")
    .rank("place", "total")
    .from("users")
    .leftJoin("totals", "users.id", "user_id");
  await show("ranking", ranking.orderBy("handle"));
  const users = () => knex("users").orderBy("id");
  await show("dark", users().pluck("handle").whereJsonPath("settings", "$.theme", "=", "dark"));
  await show("themes", users().jsonExtract("settings", "$.theme", "theme"));
  await show("like", users().pluck("id").whereILike("handle", "%A%").orWhereBetween("age", [1, 9]));
  await knex.schema.refreshMaterializedView("archive");
  await show("views", knex("live").select().unionAll(knex("archive").select()).orderBy("title"));
}

async function main() {
  try {
    await show("migrated", knex.migrate.up());
    await show("migrated", knex.migrate.latest());
    await show("version", knex.migrate.currentVersion());
    await introspect(["users", "articles", "live"]);
    await write();
    await read();
    await show("rolled back", knex.migrate.rollback());
    await introspect(["users", "articles"]);
    await show("rolled back", knex.migrate.rollback(undefined, true));
    await introspect(["users"]);
  } finally {
    await knex.destroy();
  }
}

main();
