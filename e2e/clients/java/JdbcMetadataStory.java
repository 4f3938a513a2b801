import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/** What JDBC's DatabaseMetaData says of a schema. */
public final class JdbcMetadataStory {
  /** These hold a database's name, an OID or a size on disk. */
  private static final String VARYING = "(?i).*_cat(alog)?|specific_name|cardinality|pages";

  private JdbcMetadataStory() {}

  public static void main(String[] arguments) throws Exception {
    try (Connection connection = JdbcStory.connectAndFill(arguments[0])) {
      connection.createStatement().execute("CREATE VIEW names AS SELECT name FROM owners");
      DatabaseMetaData about = connection.getMetaData();
      JdbcStory.print(about.getDatabaseProductName(), about.getDatabaseMajorVersion(),
          about.getMaxColumnNameLength(), about.getMaxColumnsInIndex(),
          about.getDefaultTransactionIsolation(), about.getSQLKeywords());
      print("schemas", about.getSchemas(null, "p%c"));
      print("tables", about.getTables(null, "public", "%", null));
      print("columns", about.getColumns(null, "public", "%", "%"));
      print("primary keys", about.getPrimaryKeys(null, "public", "pets"));
      print("imported keys", about.getImportedKeys(null, "public", "pets"));
      print("exported keys", about.getExportedKeys(null, "public", "owners"));
      print("indexes", about.getIndexInfo(null, "public", "pets", false, true));
      print("row identifier", about.getBestRowIdentifier(null, "public", "pets", 0, false));
      print("table privileges", about.getTablePrivileges(null, "public", "pets"));
      print("column privileges", about.getColumnPrivileges(null, "public", "pets", "legs"));
      print("functions", about.getFunctions(null, "public", "%"));
      print("function columns", about.getFunctionColumns(null, "public", "%", "%"));
      print("procedures", about.getProcedures(null, "public", "%"));
      print("procedure columns", about.getProcedureColumns(null, "public", "%", "%"));
      print("user types", about.getUDTs(null, "public", "%", null));
      printTypes(about.getTypeInfo(), Set.of("int4", "numeric", "timestamptz", "_text", "mood"));
    }
  }

  /** Sorts the rows, since the driver leaves some orders to the server. */
  private static void print(String label, ResultSet rows) throws SQLException {
    List<String> lines = new ArrayList<>();
    while (rows.next()) {
      StringBuilder line = new StringBuilder(label);
      for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
        if (!rows.getMetaData().getColumnLabel(column).matches(VARYING)) {
          line.append('|').append(rows.getString(column));
        }
      }
      lines.add(line.toString());
    }
    lines.stream().sorted().forEach(System.out::println);
  }

  private static void printTypes(ResultSet types, Set<String> names) throws SQLException {
    Set<String> lines = new TreeSet<>();
    while (types.next()) {
      if (names.contains(types.getString("TYPE_NAME"))) {
        lines.add(types.getString("TYPE_NAME") + "|" + types.getInt("DATA_TYPE"));
      }
    }
    lines.forEach(System.out::println);
  }
}
