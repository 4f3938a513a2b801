// pgx with its stock settings, its pool, and its adapter for database/sql.
package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	_ "github.com/jackc/pgx/v5/stdlib"
)

var ctx = context.Background()

func main() {
	url := os.Args[1]
	conn := must(pgx.Connect(ctx, url))
	must(conn.Exec(ctx, readShared("samples.sql")))
	for _, chapter := range []func(*pgx.Conn){values, modes, faults, batches, transactions, cancel} {
		chapter(conn)
	}
	pools(url)
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func readShared(name string) string {
	return string(must(os.ReadFile(filepath.Join(os.Getenv("CLIENTS"), name))))
}

func printQuery(conn *pgx.Conn, query string, arguments ...any) {
	for _, row := range must(pgx.CollectRows(must(conn.Query(ctx, query, arguments...)), pgx.RowToMap)) {
		fmt.Println(row)
	}
}

func printCopies(conn *pgx.Conn) {
	printQuery(conn, "SELECT copies::text FROM copies ORDER BY id")
	must(conn.Exec(ctx, "DELETE FROM copies"))
}

func values(conn *pgx.Conn) {
	for _, name := range []string{"mood", "_mood", "positive", "pair", "_pair"} {
		conn.TypeMap().RegisterType(must(conn.LoadType(ctx, name)))
	}
	fmt.Println(len(must(conn.LoadTypes(ctx, []string{"mood", "_mood", "positive", "pair"}))))
	printQuery(conn, "SELECT * FROM samples ORDER BY id")

	// pgx has no binary form for the other types, or cannot write the value that it reads.
	list := `id, flag, small, big, single, precise, exact, price, words, bounded, padded, bytes, bits,
		more_bits, day, clock, moment, instant, span, token, tree, host, network, card, spot, object,
		txn, numbers, list, tokens, feeling, feelings, amount`
	names := strings.Fields(strings.ReplaceAll(list, ",", ""))
	rows := must(pgx.CollectRows(must(conn.Query(ctx, "SELECT "+list+" FROM samples")), pgx.CollectableRow.Values))
	holes := make([]string, len(names))
	for index := range holes {
		holes[index] = fmt.Sprint("$", index+1)
	}
	for _, row := range rows {
		must(conn.Exec(ctx, "INSERT INTO copies ("+list+") VALUES ("+strings.Join(holes, ",")+")", row...))
	}
	printCopies(conn)
	fmt.Println(must(conn.CopyFrom(ctx, pgx.Identifier{"copies"}, names, pgx.CopyFromRows(rows))))
	printCopies(conn)
}

func modes(conn *pgx.Conn) {
	for _, mode := range []pgx.QueryExecMode{
		pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec,
		pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
	} {
		printQuery(conn, "SELECT * FROM owners WHERE name = ANY($1) AND id < $2", mode, []string{"ann", "o'k"}, 5)
	}
	check(conn.DeallocateAll(ctx))
}

func faults(conn *pgx.Conn) {
	for _, statement := range strings.Split(strings.TrimSpace(readShared("faults.sql")), "\n") {
		_, err := conn.Exec(ctx, statement)
		fault := *err.(*pgconn.PgError)
		fault.File, fault.Line, fault.Routine = "", 0, ""
		fmt.Printf("%+v\n", fault)
	}
}

func batches(conn *pgx.Conn) {
	for _, names := range [][]string{{"bob", "cy"}, {"undone", "ann", "skipped"}} {
		batch := &pgx.Batch{}
		for _, name := range names {
			batch.Queue("INSERT INTO owners (name) VALUES ($1)", name)
		}
		fmt.Println(conn.SendBatch(ctx, batch).Close())
	}
	printQuery(conn, "SELECT name FROM owners ORDER BY id")
}

func transactions(conn *pgx.Conn) {
	check(pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		fmt.Println(must(tx.Exec(ctx, "INSERT INTO pets (id) VALUES ($1)", 1)))
		fmt.Println(pgx.BeginFunc(ctx, tx, func(nested pgx.Tx) error {
			must(nested.Exec(ctx, "DELETE FROM pets"))
			return errors.New("changed my mind")
		}))
		return nil
	}))
	printQuery(conn, "TABLE pets")
}

func cancel(conn *pgx.Conn) {
	outcome := make(chan error)
	go func() {
		_, err := conn.Exec(ctx, "SELECT pg_sleep(100)")
		outcome <- err
	}()
	for {
		select {
		case err := <-outcome:
			fmt.Println(err)
			return
		case <-time.After(50 * time.Millisecond):
			check(conn.PgConn().CancelRequest(ctx))
		}
	}
}

func pools(url string) {
	pool := must(pgxpool.New(ctx, url))
	defer pool.Close()
	check(pool.Ping(ctx))
	fmt.Println(must(pool.Exec(ctx, "UPDATE pets SET legs = $1", 3)))

	database := must(sql.Open("pgx", url))
	defer database.Close()
	var legs int
	check(must(database.Prepare("SELECT legs FROM pets WHERE id = $1")).QueryRow(1).Scan(&legs))
	fmt.Println(legs)
}
