-- A view for each form of query, whose definitions must read as PostgreSQL's do.
CREATE SCHEMA forms;
SET search_path = forms, public;
CREATE TABLE a (id int PRIMARY KEY, x int, name varchar(10), tags text[], doc jsonb, cost price);
CREATE TABLE b (id int, a_id int, "Y" numeric, at timestamptz);

CREATE VIEW star AS SELECT * FROM a;
CREATE VIEW nothing_read AS SELECT 1, 'text' AS t, NULL AS n, -2.5 AS minus, now() AS at;
CREATE VIEW operators AS
    SELECT x + 1 * 2 AS sum, (x + 1) * 2 AS product, name || 'x' AS joined, cost * 2 AS doubled,
        tags[1], doc -> 'k' ->> 0 AS picked, x::text, nullif(x, 0), greatest(x, 1.5)
    FROM a
    WHERE (x BETWEEN 1 AND 5 OR name IN ('p', 'q')) AND NOT name LIKE 'z%' AND doc IS NOT NULL;
CREATE VIEW cases AS
    SELECT CASE WHEN x > 0 THEN 'up' WHEN x < 0 THEN CASE id WHEN 1 THEN 'one' END END AS way, id,
        coalesce(CASE x WHEN 1 THEN 2 ELSE 3 END, 4) AS inside
    FROM a WHERE CASE WHEN id > 0 THEN true ELSE false END;
CREATE VIEW joins AS
    SELECT a.id, b."Y", c.x, d.at
    FROM a JOIN b ON b.a_id = a.id AND b."Y" > 0
        LEFT JOIN (a c CROSS JOIN b d) ON c.id = b.id
        RIGHT JOIN b e ON true
        FULL JOIN b f ON f.id = e.id,
        a g;
CREATE VIEW merged AS SELECT * FROM a JOIN b USING (id) NATURAL LEFT JOIN (SELECT 1 AS x) n;
CREATE VIEW subqueries AS
    SELECT id, (SELECT max("Y") FROM b WHERE a_id = a.id) AS most, ARRAY(SELECT id FROM a) AS ids
    FROM a
    WHERE EXISTS (SELECT 1 FROM b WHERE b.id = x) AND id NOT IN (SELECT a_id FROM b)
        AND x > ALL (SELECT id FROM b) AND (id, x) IN (SELECT id, a_id FROM b)
        AND x < (SELECT count(*) FROM b);
CREATE VIEW derived AS
    SELECT s.n, l.next, v.word
    FROM (SELECT x, count(*) FROM a GROUP BY x) s (x, n),
        LATERAL (SELECT s.x + 1 AS next) l,
        (VALUES (1, 'one'), (2, 'two')) v (number, word);
CREATE VIEW functions AS
    SELECT g, t.tag, t.place, key
    FROM a, generate_series(1, 3) g, unnest(tags) WITH ORDINALITY t (tag, place), jsonb_each(doc);
CREATE VIEW defined AS SELECT r.* FROM a, jsonb_to_record(doc) r (n numeric(3, 1), "M" shop.mood);
CREATE VIEW outer_aggregate AS
    SELECT x, (SELECT max(id) FROM b WHERE id < sum(a.id)) FROM a GROUP BY x;
CREATE VIEW aggregates AS
    SELECT lower(name), count(DISTINCT x), sum(cost) FILTER (WHERE x > 0),
        string_agg(name, ',' ORDER BY x DESC, id), percentile_cont(0.5) WITHIN GROUP (ORDER BY x)
    FROM a GROUP BY 1 HAVING count(*) > 1 ORDER BY count(*) DESC NULLS LAST, 1 LIMIT 10 OFFSET 2;
CREATE VIEW grouping_sets AS
    SELECT id, x, grouping(id, x), count(*) FROM a
    GROUP BY ROLLUP (id, (x, name)), GROUPING SETS (id, (id, x), ());
CREATE VIEW windows AS
    SELECT DISTINCT ON (x) x, row_number() OVER w, lag(id) OVER (w ROWS 1 PRECEDING),
        count(*) OVER (),
        sum(id) OVER (PARTITION BY name ORDER BY id + 1
            ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING EXCLUDE TIES)
    FROM a WINDOW w AS (PARTITION BY x ORDER BY id) ORDER BY x FETCH FIRST 3 ROWS WITH TIES;
CREATE VIEW set_operations (n, label) AS
    SELECT id, 'a' FROM a UNION ALL SELECT id, NULL FROM b
    UNION (SELECT DISTINCT x, name FROM a ORDER BY x LIMIT 1)
    EXCEPT (SELECT 1, 'p' INTERSECT SELECT 2, 'q')
    ORDER BY id DESC;
CREATE VIEW with_items AS
    WITH few AS MATERIALIZED (SELECT id FROM a WHERE x > 0), fewer (n) AS (SELECT * FROM few)
    SELECT n, a.x FROM fewer JOIN a ON a.id = n;
CREATE RECURSIVE VIEW counting (n) AS VALUES (1) UNION ALL SELECT n + 1 FROM counting WHERE n < 5;
CREATE VIEW listed (number, word) AS VALUES (1, 'one'), (2.5, NULL);
CREATE VIEW whole_rows AS
    SELECT to_jsonb(a) AS of_table, row_to_json(s) AS of_query, b AS plain
    FROM a LEFT JOIN b ON true, (SELECT 1 AS one) s;
CREATE VIEW own_objects AS
    SELECT shop.is_code(name), 'sad'::shop.mood AS feeling, (home).street, ROW(id, name)::text AS pair
    FROM shop.customers WHERE joined > '2020-01-01';

CREATE TABLE moved (old int);
CREATE VIEW after_renames AS SELECT old FROM moved WHERE old > 0;
ALTER TABLE moved RENAME old TO new;
ALTER VIEW after_renames RENAME old TO shown;
