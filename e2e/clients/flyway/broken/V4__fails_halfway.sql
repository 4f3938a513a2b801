ALTER TABLE accounts DROP COLUMN region CASCADE;
UPDATE accounts SET balance = -1;
