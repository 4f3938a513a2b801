import java.net.URI;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Arrays;
import java.util.Map;
import java.util.StringJoiner;
import org.flywaydb.core.Flyway;
import org.flywaydb.core.api.FlywayException;
import org.flywaydb.core.api.MigrationInfo;

/** Flyway migrates, survives a failed migration, validates and cleans. */
final class FlywayStory {
  private static final String OBJECTS =
      """
      SELECT relname FROM pg_class WHERE relnamespace = 'bank'::regnamespace
      UNION SELECT typname FROM pg_type WHERE typnamespace = 'bank'::regnamespace
      UNION SELECT proname FROM pg_proc
        WHERE pronamespace = 'bank'::regnamespace AND proname NOT LIKE 'uuid%'
      ORDER BY 1
      """;

  public static void main(String[] arguments) throws SQLException {
    URI url = URI.create(arguments[0]);
    Flyway flyway = flyway(url, "migrations");
    try (Connection connection = flyway.getConfiguration().getDataSource().getConnection();
        Statement statement = connection.createStatement()) {
      // Flyway would drop a schema of its own whole. This one it must empty object by object.
      statement.execute("CREATE SCHEMA bank; SET search_path = bank");
      System.out.println("applied " + flyway.migrate().migrationsExecuted);
      System.out.println("applied " + flyway.migrate().migrationsExecuted);
      failHalfway(flyway(url, "migrations", "broken"));
      flyway.validate();
      for (MigrationInfo info : flyway.info().all()) {
        System.out.println(info.getScript() + " " + info.getState() + " " + info.getInstalledBy());
      }

      statement.execute("CALL deposit(1001, 5)");
      statement.execute("INSERT INTO accounts (owner, region) VALUES ('cy@example.com', 'us')");
      show(statement, "SELECT * FROM open_accounts ORDER BY 1");
      show(statement, "SELECT * FROM totals");
      show(statement, "SELECT * FROM audit ORDER BY 1");
      show(statement, OBJECTS);

      System.out.println("cleaned " + flyway.clean().schemasCleaned);
      show(statement, OBJECTS);
      System.out.println("applied " + flyway.migrate().migrationsExecuted);
    }
  }

  private static Flyway flyway(URI url, String... folders) {
    String jdbcUrl = "jdbc:postgresql://" + url.getHost() + ":" + url.getPort() + url.getPath();
    // Flyway's own lock is held by an open transaction, for which PostgreSQL's CREATE INDEX
    // CONCURRENTLY would wait for ever.
    Map<String, String> sessionLock = Map.of("flyway.postgresql.transactional.lock", "false");
    return Flyway.configure()
        .configuration(sessionLock)
        .dataSource(jdbcUrl, url.getUserInfo(), null)
        .locations(
            Arrays.stream(folders)
                .map(folder -> "filesystem:clients/flyway/" + folder)
                .toArray(String[]::new))
        .failOnMissingLocations(true)
        .schemas("bank")
        .placeholders(Map.of("region", "eu"))
        .cleanDisabled(false)
        .load();
  }

  private static void failHalfway(Flyway flyway) {
    try {
      flyway.migrate();
    } catch (FlywayException failure) {
      Throwable cause = failure;
      while (!(cause instanceof SQLException)) {
        cause = cause.getCause();
      }
      System.out.println("failed with " + ((SQLException) cause).getSQLState());
      return;
    }
    throw new AssertionError("a migration broke a constraint and was applied");
  }

  private static void show(Statement statement, String query) throws SQLException {
    try (ResultSet rows = statement.executeQuery(query)) {
      while (rows.next()) {
        StringJoiner line = new StringJoiner(" | ");
        for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
          line.add(rows.getString(column));
        }
        System.out.println(line);
      }
    }
  }
}
