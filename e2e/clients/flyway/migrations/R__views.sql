CREATE OR REPLACE VIEW open_accounts AS SELECT number, owner, balance FROM accounts WHERE state = 'open';

DROP MATERIALIZED VIEW IF EXISTS totals;
CREATE MATERIALIZED VIEW totals AS SELECT region, sum(balance) FROM accounts GROUP BY region;
