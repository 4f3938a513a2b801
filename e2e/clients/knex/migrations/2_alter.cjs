/** @param {import("knex").Knex} knex */
exports.up = async (knex) => {
  await knex.schema.alterTable("users", (table) => {
    table.integer("age").notNullable().defaultTo(0).alter();
    table.jsonb("settings").defaultTo({ theme: "light" }).comment("Free form");
    table.specificType("roles", "text[]");
    table.renameColumn("name", "handle");
    table.dropColumn("updated_at");
  });
  await knex.schema.alterTable("posts", (table) => {
    table.decimal("score", 5, 1).defaultTo(0);
    table.dropNullable("title");
    table.dropForeign("user_id");
    table.foreign("user_id").references("users.id").deferrable("deferred");
    table.unique(["user_id", "title"], { predicate: knex.whereRaw("state = 'live'") });
  });
  await knex.schema.renameTable("posts", "articles");
  const live = () => knex("articles").select("user_id", "title").where({ state: "live" });
  await knex.schema.createView("live", (view) => view.as(live()));
  await knex.schema.createMaterializedView("archive", (view) => view.as(live()));
};

/** @param {import("knex").Knex} knex */
exports.down = async (knex) => {
  await knex.schema.dropMaterializedView("archive").dropView("live");
  await knex.schema.renameTable("articles", "posts");
  await knex.schema.alterTable("users", (table) => {
    table.string("age").alter();
    table.dropColumns("settings", "roles");
    table.renameColumn("handle", "name");
  });
};
