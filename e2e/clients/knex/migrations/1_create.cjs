/** @param {import("knex").Knex} knex */
exports.up = async (knex) => {
  await knex.schema.createTable("users", (table) => {
    table.increments();
    table.string("name", 30).notNullable().unique();
    table.string("age");
    table.enu("plan", ["free", "paid"]).defaultTo("free");
    table.timestamps(true, true);
    table.comment("Who posts");
  });
  await knex.schema.createTable("posts", (table) => {
    table.bigIncrements();
    table.integer("user_id").references("users.id").onDelete("CASCADE").index();
    table.text("title").checkLength(">", 0);
    table.enu("state", ["draft", "live"], { useNative: true, enumName: "post_state" });
    table.uuid("token").defaultTo(knex.fn.uuid());
  });
  await knex("users").insert([
    { name: "ada", age: "36" },
    { name: "bo", age: "7" },
  ]);
};

/** @param {import("knex").Knex} knex */
exports.down = async (knex) => {
  await knex.schema.dropTable("posts").dropTable("users").raw("DROP TYPE post_state");
};
