BEGIN TRANSACTION;
CREATE TABLE extents (path TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "extents" VALUES('"/proj/docs/big.bin"','[[1048576, 1797780431458627645], [[0, 16384]], 1797780433.734408]');
CREATE TABLE placement (id INTEGER PRIMARY KEY CHECK (id = 0), json TEXT NOT NULL);
INSERT INTO "placement" VALUES(0,'{"k": 2, "policy": "dc", "servers": ["/proj/docs", "/proj"], "total_requests": 3, "total_cost": 5}');
CREATE TABLE runs (id INTEGER PRIMARY KEY, weight REAL NOT NULL, seen REAL NOT NULL, files TEXT NOT NULL, sizes TEXT NOT NULL DEFAULT '[]');
INSERT INTO "runs" VALUES(1,1.0,1.79778043372922563558e+09,'["/proj/src/", "/proj/src/a.c", "/proj/bad\udcff/b.c", "/proj/docs/big.bin"]','[4096, 100, 100, 1048576]');
COMMIT;
PRAGMA user_version = 2;
