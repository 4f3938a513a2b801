//! Drivers with their stock settings do on dsql what they do on PostgreSQL.

use super::story::assert_story_matches;

#[test]
fn psycopg() {
    assert_story_matches("python/psycopg_story.py");
}

#[test]
fn asyncpg() {
    assert_story_matches("python/asyncpg_story.py");
}

#[test]
fn node_postgres() {
    assert_story_matches("node/pg_story.cjs");
}

#[test]
fn jdbc() {
    assert_story_matches("java/JdbcStory.java");
}

#[test]
fn jdbc_metadata() {
    assert_story_matches("java/JdbcMetadataStory.java");
}

#[test]
fn pgx() {
    assert_story_matches("go/pgx_story.go");
}
