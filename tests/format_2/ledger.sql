BEGIN TRANSACTION;
CREATE TABLE facts (name TEXT PRIMARY KEY, value);
CREATE TABLE jobs (id TEXT PRIMARY KEY, title TEXT NOT NULL, page TEXT NOT NULL, opened REAL NOT NULL);
INSERT INTO "jobs" VALUES('ba8653dac3209a8560b7','β₀ 0.1, β₁ 0.05, J 50, N 10, 20 trials','?input=waveform&beta1=0.05&J=50&N=10&duration=5&g_K=35&data=f5282fa780204fe2d2e3afeb&trials=20&seed=0&job=',1.79773673543987083439e+09);
CREATE TABLE parts (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, position INTEGER NOT NULL, run TEXT NOT NULL,
    PRIMARY KEY (job, position));
INSERT INTO "parts" VALUES('ba8653dac3209a8560b7',0,'3b9efbf1f16addbf1753');
CREATE TABLE runs (
    id TEXT PRIMARY KEY, series TEXT NOT NULL, link TEXT NOT NULL, seed INTEGER NOT NULL, trials INTEGER NOT NULL,
    work REAL NOT NULL, saved INTEGER NOT NULL DEFAULT 0, progress REAL NOT NULL DEFAULT 0, error TEXT);
INSERT INTO "runs" VALUES('3b9efbf1f16addbf1753','562063e6cfd581a43a5f','{"model": "hh", "input": "waveform", "beta0": "0.1", "beta1": "0.05", "J": "50", "N": "10", "duration": "5", "theta": "0", "epsilon": "10", "tau_s": "1", "C": "1", "g_Na": "120", "g_K": "35", "g_L": "0.3", "v_Na": "50", "v_K": "-77", "v_L": "-54.5", "data": "f5282fa780204fe2d2e3afeb"}',0,20,100000.0,20,20.0,NULL);
CREATE TABLE waiters (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, browser TEXT NOT NULL, since REAL NOT NULL,
    cancelled INTEGER NOT NULL, until REAL, PRIMARY KEY (job, browser));
INSERT INTO "waiters" VALUES('ba8653dac3209a8560b7','7ccfa7fae8ff9cb8d63ec9d2676aac8b',1.79773673544000101086e+09,0,NULL);
INSERT INTO "waiters" VALUES('ba8653dac3209a8560b7','0123456789abcdef0123456789abcdef',1.79773674044000101096e+09,0,1.7977367504400010109e+09);
CREATE INDEX runs_by_series ON runs (series);
CREATE INDEX parts_by_run ON parts (run);
CREATE INDEX waiters_by_browser ON waiters (browser);
CREATE INDEX unfinished_runs ON runs (id) WHERE saved < trials AND error IS NULL;
COMMIT;
PRAGMA user_version = 2;
