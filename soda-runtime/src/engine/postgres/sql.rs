//! Every statement that the engine sends.

/// Whether a host only reads and whether it is a standby, and where it takes itself to listen.
pub(super) const DESCRIBE_HOST: &str = "
    SELECT current_setting('transaction_read_only')::bool, pg_is_in_recovery(),
        host(inet_server_addr()), current_setting('port')";

pub(super) const SESSION_ID: &str = "SELECT pg_backend_pid()";

/// All look-ups go by the primary key. Plans are made once, and must not suit an empty table.
/// A commit waits for the disk, and for any synchronous standby, whatever the server's default is.
pub(super) const SESSION: &str = "
    SET plan_cache_mode = force_generic_plan; SET jit = off;
    SET enable_seqscan = off; SET enable_bitmapscan = off;
    SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET client_min_messages = error;
    SELECT set_config('synchronous_commit', CASE current_setting('synchronous_commit')
        WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false);
    SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;";

pub(super) const MAX_CONNECTIONS: &str = "SELECT current_setting('max_connections')::int4";

pub(super) const HAS_TABLE: &str = "SELECT to_regclass('soda_entries') IS NOT NULL";

pub(super) const HAS_SCHEMA: &str = "SELECT current_schema() IS NOT NULL";

/// Processes that start together take turns, since `IF NOT EXISTS` does not see work in progress.
pub(super) const BEGIN_CREATING: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(x'534f4441'::int8);";

pub(super) const CREATE: &str = "
    CREATE TABLE IF NOT EXISTS soda_entries (key bytea PRIMARY KEY, value bytea NOT NULL);
    CREATE TABLE IF NOT EXISTS soda_receipts (
        writer bytea PRIMARY KEY,
        serial int8 NOT NULL,
        is_void bool NOT NULL DEFAULT false,
        used_at timestamptz NOT NULL DEFAULT now()
    );
    COMMIT";

pub(super) const BEGIN_READING: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
/// Each statement sees all that was committed before it took its locks.
pub(super) const BEGIN_WRITING: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
pub(super) const COMMIT: &str = "COMMIT";

pub(super) const GET: &str = "SELECT value FROM soda_entries WHERE key = $1";

pub(super) const GET_MANY: &str = "
    SELECT (SELECT value FROM soda_entries WHERE key = wanted.key)
    FROM unnest($1::bytea[]) WITH ORDINALITY wanted(key, n) ORDER BY n";

pub(super) const PAGE: &str =
    "SELECT key, value FROM soda_entries WHERE key >= $1 AND key < $2 ORDER BY key LIMIT $3";

pub(super) const FALLING_PAGE: &str =
    "SELECT key, value FROM soda_entries WHERE key >= $1 AND key < $2 ORDER BY key DESC LIMIT $3";

pub(super) const COUNT: &str = "
    SELECT count(*) FROM (
        SELECT FROM soda_entries WHERE key >= $1 AND key < $2 ORDER BY key LIMIT $3
    ) entries";

pub(super) const PAGE_OF_MANY: &str = "
    SELECT key, value FROM unnest($1::bytea[], $2::bytea[]) WITH ORDINALITY ranges(start, stop, n),
    LATERAL (
        SELECT key, value FROM soda_entries WHERE key >= start AND key < stop ORDER BY key LIMIT $3
    ) entries
    ORDER BY n, key LIMIT $3";

/// How many milliseconds this transaction waits for a lock.
pub(super) const LIMIT_WAITS: &str = "SELECT set_config('lock_timeout', $1, true)";

/// The number of the table keeps its advisory locks apart from all others. A restore changes it, so
/// it is not remembered, and the table is named as a source too, which keeps it from being dropped.
macro_rules! with_table {
    ($text:literal) => {
        concat!(
            "WITH own AS (SELECT 'soda_entries'::regclass::oid::int4 AS tab,
                (SELECT true FROM soda_entries LIMIT 0)) ",
            $text
        )
    };
}

/// Batches share the gate, and a bulk write has it alone. It is a lock in memory, and no row.
pub(super) const SHARE_GATE: &str =
    with_table!("SELECT pg_advisory_xact_lock_shared(tab, -1) FROM own");
pub(super) const CLOSE_GATE: &str = with_table!("SELECT pg_advisory_xact_lock(tab, -1) FROM own");

/// Makes the [steps](super::locks::Step) of taking advisory locks, in order.
pub(super) const LOCK: &str = with_table!(
    "SELECT count(CASE step
        WHEN 0 THEN pg_advisory_xact_lock_shared(tab, n)::text
        WHEN 1 THEN pg_advisory_xact_lock(tab, n)::text
        WHEN 2 THEN pg_advisory_lock(tab, n)::text
        WHEN 3 THEN pg_advisory_unlock(tab, n)::text
    END) FROM own, unnest($1::int2[], $2::int4[]) steps(step, n)"
);

/// Ends a transaction that may have failed between two such steps.
pub(super) const ROLLBACK_AND_UNLOCK: &str = "ROLLBACK; SELECT pg_advisory_unlock_all()";

macro_rules! lock_rows {
    ($strength:literal) => {
        concat!(
            "SELECT count(*) FROM (SELECT FROM soda_entries WHERE key = ANY($1) ORDER BY key FOR ",
            $strength,
            ") locked"
        )
    };
}

pub(super) const LOCK_REPLACED: &str = lock_rows!("NO KEY UPDATE");
pub(super) const LOCK_DELETED: &str = lock_rows!("UPDATE");
/// This holds off a delete, but neither an update nor another pin.
pub(super) const LOCK_PINNED: &str = lock_rows!("KEY SHARE");

/// Makes the probes, gives the number of the first that fails, and writes if none does.
///
/// A key that must be absent has no row to lock, so it is inserted plainly: of two batches that
/// race for it, one fails. A batch whose receipt was voided fails too, on a null.
pub(super) const WRITE: &str = "
    WITH unmet AS (
        SELECT n
        FROM unnest($1::int4[], $2::bytea[], $3::bytea[], $4::bool[]) probe(n, key, wanted, is_digest)
        WHERE wanted IS DISTINCT FROM (
            SELECT CASE WHEN is_digest THEN sha256(value)
                ELSE substr(value, 1, coalesce(length(wanted), 0)) END
            FROM soda_entries WHERE key = probe.key
        )
        UNION ALL
        SELECT n FROM unnest($5::int4[], $6::bytea[], $7::bytea[], $8::int4[], $9::bytea[])
            probe(n, start, stop, count, digest)
        WHERE digest IS DISTINCT FROM (
            SELECT sha256(string_agg(
                int4send(length(key)) || key || int4send(length(value)) || value, '' ORDER BY key
            ))
            FROM (
                SELECT * FROM soda_entries WHERE key >= start AND key < stop
                ORDER BY key LIMIT count + 1
            ) entries
        )
    ), created AS (
        INSERT INTO soda_entries SELECT * FROM unnest($10::bytea[], $11::bytea[])
        WHERE NOT EXISTS (TABLE unmet)
    ), put AS (
        INSERT INTO soda_entries SELECT * FROM unnest($12::bytea[], $13::bytea[])
        WHERE NOT EXISTS (TABLE unmet)
        ON CONFLICT (key) DO UPDATE SET value = excluded.value
    ), deleted AS (
        DELETE FROM soda_entries WHERE key = ANY($14) AND NOT EXISTS (TABLE unmet)
    ), receipt AS (
        INSERT INTO soda_receipts SELECT $15, $16 WHERE NOT EXISTS (TABLE unmet)
        ON CONFLICT (writer) DO UPDATE SET used_at = now(),
            serial = CASE WHEN NOT soda_receipts.is_void THEN excluded.serial END
    )
    SELECT min(n) FROM unmet";

/// Waits for a writer's transaction to end, bars any later one, and tells which was its last.
pub(super) const VOID_RECEIPT: &str = "
    INSERT INTO soda_receipts VALUES ($1, 0, true)
    ON CONFLICT (writer) DO UPDATE SET is_void = true, used_at = now() RETURNING serial";

pub(super) const DROP_OLD_RECEIPTS: &str = "
    DELETE FROM soda_receipts WHERE writer IN (
        SELECT writer FROM soda_receipts WHERE used_at < now() - interval '7 days'
        FOR UPDATE SKIP LOCKED
    )";
