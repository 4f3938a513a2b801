//! ORMs and migration tools, with their stock PostgreSQL settings.

use super::story::assert_story_matches;

#[test]
fn django() {
    assert_story_matches("django/story.py");
}

#[test]
fn sqlalchemy_with_alembic() {
    assert_story_matches("alembic/story.py");
}

#[test]
fn flyway() {
    assert_story_matches("java/FlywayStory.java");
}

#[test]
fn knex() {
    assert_story_matches("knex/story.cjs");
}
