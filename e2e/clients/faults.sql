INSERT INTO owners (id, name) VALUES (50, 'ann')
INSERT INTO owners (id, name) VALUES (51, NULL)
INSERT INTO owners (id, name) VALUES (52, repeat('x', 21))
INSERT INTO pets (id, owner) VALUES (53, 999)
INSERT INTO pets (id, legs) VALUES (54, -1)
SELECT 0::positive
SELECT 'é', nmae FROM owners
SELECT * FROM nowhere
SELECT 1 +
SELECT 'x'::integer
SELECT lower(1)
SELECT 1 / 0
SELECT complain('error')
