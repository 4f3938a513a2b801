CREATE EXTENSION IF NOT EXISTS "uuid-ossp";
CREATE TYPE account_state AS ENUM ('open', 'closed');
CREATE DOMAIN email AS text CHECK (VALUE ~ '^[^@]+@[^@]+$');
CREATE SEQUENCE account_numbers START 1000;

CREATE TABLE accounts (
    id bigserial PRIMARY KEY,
    number int NOT NULL DEFAULT nextval('account_numbers') UNIQUE,
    token uuid NOT NULL DEFAULT uuid_generate_v4(),
    owner email NOT NULL,
    state account_state NOT NULL DEFAULT 'open',
    cents int NOT NULL DEFAULT 0
);
CREATE TABLE audit (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    account_id bigint REFERENCES accounts ON DELETE SET NULL,
    change jsonb NOT NULL
);
COMMENT ON TABLE audit IS 'Written by a trigger; never by hand';

CREATE FUNCTION record_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO audit (account_id, change) VALUES (NEW.id, to_jsonb(NEW) - 'token');
    RETURN NULL;
END;
$$;
CREATE TRIGGER record_change AFTER INSERT OR UPDATE ON accounts
    FOR EACH ROW EXECUTE FUNCTION record_change();

COPY accounts (owner, cents) FROM stdin;
ada@example.com	1250
bo@example.com	99
\.
