ALTER TYPE account_state ADD VALUE 'frozen' BEFORE 'closed';
ALTER TABLE accounts RENAME cents TO balance;
ALTER TABLE accounts
    ALTER balance TYPE numeric(12, 2) USING balance / 100.0,
    ADD COLUMN IF NOT EXISTS region varchar(2),
    ADD CONSTRAINT in_credit CHECK (balance >= 0) NOT VALID;
ALTER TABLE accounts VALIDATE CONSTRAINT in_credit;
ALTER SEQUENCE account_numbers OWNED BY accounts.number RESTART 2000;

DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_constraint WHERE conname = 'one_each') THEN
        ALTER TABLE accounts ADD CONSTRAINT one_each UNIQUE (owner);
    END IF;
END;
$$;

UPDATE accounts SET region = '${region}';
ALTER TABLE accounts ALTER region SET NOT NULL;

CREATE PROCEDURE deposit(account int, amount numeric) LANGUAGE sql
BEGIN ATOMIC
    UPDATE accounts SET balance = balance + amount WHERE number = account;
END;
