import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Array;
import java.sql.BatchUpdateException;
import java.sql.Blob;
import java.sql.CallableStatement;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.sql.Types;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import org.postgresql.PGConnection;
import org.postgresql.copy.CopyManager;
import org.postgresql.util.PSQLException;
import org.postgresql.util.ServerErrorMessage;

/** The JDBC driver with its stock settings. */
public final class JdbcStory {
  /** From the fifth use on, the driver names a statement and asks for binary values. */
  private static final int USES = 7;

  private final Connection connection;

  private JdbcStory(Connection connection) {
    this.connection = connection;
  }

  public static void main(String[] arguments) throws Exception {
    try (Connection connection = connectAndFill(arguments[0])) {
      JdbcStory story = new JdbcStory(connection);
      story.readValues();
      story.writeValues();
      story.errors();
      story.copy();
      story.batches();
      story.changedSchema();
      story.transactions();
      story.blobs();
      story.cancelAndReset(connect(arguments[0]));
    }
  }

  static Connection connect(String url) throws SQLException {
    return DriverManager.getConnection("jdbc:" + url.replace("admin@", ""), "admin", "");
  }

  static Connection connectAndFill(String url) throws Exception {
    Connection connection = connect(url);
    connection.createStatement().execute(Files.readString(shared("samples.sql")));
    return connection;
  }

  static void print(Object... values) {
    System.out.println(Arrays.deepToString(values));
  }

  static void printRows(String label, ResultSet rows) throws SQLException {
    while (rows.next()) {
      List<Object> row = new ArrayList<>();
      for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
        Object value = rows.getObject(column);
        row.add(value instanceof Array array ? array.getArray() : value);
      }
      print(label, row.toArray());
    }
  }

  private static Path shared(String name) {
    return Path.of(System.getProperty("clients"), name);
  }

  private void printQuery(String query) throws SQLException {
    printRows(query, connection.createStatement().executeQuery(query));
  }

  private void readValues() throws SQLException {
    PreparedStatement select =
        connection.prepareStatement("SELECT * FROM samples WHERE id > ? ORDER BY id");
    select.setInt(1, 0);
    for (int use = 0; use < USES; use++) {
      printRows("use " + use, select.executeQuery());
    }
    ResultSetMetaData columns = select.getMetaData();
    for (int n = 1; n <= columns.getColumnCount(); n++) {
      print(columns.getColumnName(n), columns.getTableName(n), columns.getColumnType(n),
          columns.getColumnTypeName(n), columns.getPrecision(n), columns.getScale(n),
          columns.isNullable(n), columns.isAutoIncrement(n));
    }
  }

  private void writeValues() throws SQLException {
    ResultSet rows = connection.createStatement().executeQuery("SELECT * FROM samples");
    int count = rows.getMetaData().getColumnCount();
    PreparedStatement insert =
        connection.prepareStatement("INSERT INTO copies VALUES (?" + ", ?".repeat(count - 1) + ")");
    // The driver reads these as objects that it would write as another type.
    List<String> asText = List.of("money", "mood", "timetz");
    while (rows.next()) {
      for (int column = 1; column <= count; column++) {
        if (asText.contains(rows.getMetaData().getColumnTypeName(column))) {
          insert.setObject(column, rows.getString(column), Types.OTHER);
        } else {
          insert.setObject(column, rows.getObject(column));
        }
      }
      print(insert.executeUpdate());
    }
    printQuery("SELECT copies::text FROM copies ORDER BY id");
    connection.createStatement().execute("TRUNCATE copies");
  }

  private void errors() throws Exception {
    for (String statement : Files.readAllLines(shared("faults.sql"))) {
      try {
        connection.createStatement().execute(statement);
      } catch (PSQLException failure) {
        ServerErrorMessage error = failure.getServerErrorMessage();
        print(error.getSQLState(), error.getMessage(), error.getDetail(), error.getHint(),
            error.getPosition(), error.getWhere(), error.getSchema(), error.getTable(),
            error.getColumn(), error.getDatatype(), error.getConstraint());
      }
    }
    Statement statement = connection.createStatement();
    statement.execute("SELECT complain('notice')");
    print(statement.getWarnings().getMessage());
  }

  private void copy() throws Exception {
    CopyManager copier = connection.unwrap(PGConnection.class).getCopyAPI();
    ByteArrayOutputStream data = new ByteArrayOutputStream();
    print(copier.copyOut("COPY samples TO STDOUT (FORMAT binary)", data));
    print(copier.copyIn("COPY copies FROM STDIN (FORMAT binary)",
        new ByteArrayInputStream(data.toByteArray())));
    printQuery("SELECT copies::text FROM copies ORDER BY id");
  }

  private void batches() throws SQLException {
    PreparedStatement insert =
        connection.prepareStatement("INSERT INTO owners (name) VALUES (?)", Statement.RETURN_GENERATED_KEYS);
    for (int number = 0; number < USES; number++) {
      insert.setString(1, "owner " + number);
      insert.addBatch();
    }
    print(insert.executeBatch());
    printRows("keys", insert.getGeneratedKeys());
    for (String name : List.of("undone", "ann")) {
      insert.setString(1, name);
      insert.addBatch();
    }
    try {
      insert.executeBatch();
    } catch (BatchUpdateException error) {
      print(error.getSQLState(), error.getUpdateCounts());
    }
    printQuery("SELECT count(*) FROM owners");
  }

  /** The driver prepares again if it recognises the error for a changed result. */
  private void changedSchema() throws SQLException {
    PreparedStatement select = connection.prepareStatement("SELECT * FROM owners WHERE id = 1");
    for (int use = 0; use < USES; use++) {
      select.executeQuery();
    }
    connection.createStatement().execute("ALTER TABLE owners ADD COLUMN age integer DEFAULT 30");
    printRows("changed", select.executeQuery());
  }

  private void transactions() throws SQLException {
    connection.setTransactionIsolation(Connection.TRANSACTION_SERIALIZABLE);
    connection.setAutoCommit(false);
    Statement statement =
        connection.createStatement(ResultSet.TYPE_FORWARD_ONLY, ResultSet.CONCUR_UPDATABLE);
    Savepoint savepoint = connection.setSavepoint();
    statement.execute("DELETE FROM owners");
    connection.rollback(savepoint);
    ResultSet owner = statement.executeQuery("SELECT id, name FROM owners WHERE id = 1");
    owner.next();
    owner.updateString("name", "anne");
    owner.updateRow();
    statement.setFetchSize(3);
    printRows("in parts", statement.executeQuery("SELECT name FROM owners ORDER BY id"));
    connection.commit();
    connection.setAutoCommit(true);
    print(connection.getTransactionIsolation(), connection.getSchema(), connection.isValid(60));

    CallableStatement call = connection.prepareCall("{? = call upper(?)}");
    call.registerOutParameter(1, Types.VARCHAR);
    call.setString(2, "loud");
    call.execute();
    print(call.getString(1));
  }

  /** The driver keeps a Blob as a large object, and calls its functions by their OIDs. */
  private void blobs() throws SQLException {
    connection.setAutoCommit(false);
    PreparedStatement store =
        connection.prepareStatement("UPDATE copies SET object = ? WHERE id = 1");
    store.setBlob(1, new ByteArrayInputStream("0123456789".repeat(3000).getBytes()));
    store.execute();
    connection.commit();
    ResultSet stored =
        connection.createStatement().executeQuery("SELECT object FROM copies WHERE id = 1");
    stored.next();
    Blob blob = stored.getBlob(1);
    blob.setBytes(8190, "across pages".getBytes());
    blob.truncate(20000);
    print(blob.length(), new String(blob.getBytes(8185, 22)));
    connection.setAutoCommit(true);
  }

  private void cancelAndReset(Connection other) throws Exception {
    Statement statement = connection.createStatement();
    FutureTask<Boolean> sleeping =
        new FutureTask<>(() -> statement.execute("SELECT pg_advisory_xact_lock(9), pg_sleep(100)"));
    new Thread(sleeping).start();
    String notYetRunning = "SELECT WHERE pg_try_advisory_xact_lock(9)";
    while (other.createStatement().executeQuery(notYetRunning).next()) {
      Thread.sleep(10);
    }
    statement.cancel();
    try {
      sleeping.get();
    } catch (ExecutionException error) {
      print(error.getCause().getMessage());
    }
    connection.createStatement().execute("DISCARD ALL");
    printQuery("SELECT current_setting('transaction_isolation'), current_setting('DateStyle')");
  }
}
