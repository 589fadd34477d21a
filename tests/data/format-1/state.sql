BEGIN TRANSACTION;
CREATE TABLE extents (path TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "extents" VALUES('"/proj/docs/big.bin"','[[41943040, 1797731213203496626], [[0, 524288]], 1797731215.0246503]');
CREATE TABLE placement (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
INSERT INTO "placement" VALUES(0,'{"k": 2, "policy": "dc", "servers": ["/proj/manual", "/proj"], "total_requests": 3, "total_cost": 5}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, weight REAL NOT NULL, seen REAL NOT NULL, files TEXT NOT NULL);
INSERT INTO "runs" VALUES(1,1.0,1797731215.02451,'["/proj/src/a.c", "/proj/bad\udcff/b.c", "/proj/docs/big.bin"]');
COMMIT;
PRAGMA user_version = 1;
