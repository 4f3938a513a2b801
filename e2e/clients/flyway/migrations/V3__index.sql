CREATE INDEX CONCURRENTLY accounts_by_region ON accounts (region, balance DESC);
