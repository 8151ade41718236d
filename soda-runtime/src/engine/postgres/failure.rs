//! The client's errors as ours.

use std::error::Error as _;

use tokio_postgres::error::{DbError, Severity, SqlState};

use crate::error::{Error, ErrorKind};

/// An error, with what decides whether to try again.
pub(super) struct Failure {
    pub(super) error: Error,
    /// If the server has said why.
    refusal: Option<(SqlState, Option<Severity>)>,
    pub(super) is_of_handshake: bool,
}

impl Failure {
    pub(super) fn is(&self, state: &SqlState) -> bool {
        self.refusal.as_ref().is_some_and(|(own, _)| own == state)
    }

    /// Whether a transaction was rolled back because another was in its way.
    pub(super) fn is_contention(&self) -> bool {
        use SqlState as S;
        let states = [S::LOCK_NOT_AVAILABLE, S::T_R_DEADLOCK_DETECTED, S::UNIQUE_VIOLATION];
        // That is what the server says when its table of locks is full.
        let has_no_locks = self.error.to_string().contains("max_locks_per_transaction");
        has_no_locks || states.iter().any(|state| self.is(state))
    }

    /// Whether the connection broke, or its host is going down or not up yet.
    pub(super) fn is_disconnection(&self) -> bool {
        self.refusal.as_ref().is_none_or(|(state, _)| state.code().starts_with("57P"))
    }

    /// Whether the server has rolled the transaction back, and lives on.
    pub(super) fn is_rollback(&self) -> bool {
        matches!(self.refusal, Some((_, Some(Severity::Error))))
    }
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        let kind = match error.code().map(SqlState::code) {
            Some("28000" | "28P01" | "42501") => ErrorKind::Unsupported,
            Some("3D000" | "42P01") => ErrorKind::NotFound,
            Some("25006") => ErrorKind::ReadOnly,
            Some("XX001" | "XX002") => ErrorKind::Corrupt,
            // A statement that was prepared in this session is missing, or another's is there.
            Some("26000" | "42P05") => return shared_session().into(),
            _ => ErrorKind::Io,
        };
        let refusal = error.as_db_error().map(|it| (it.code().clone(), it.parsed_severity()));
        // The client has no other way to tell.
        let is_of_handshake = error.to_string().contains("TLS handshake");
        Self { error: Error::new(kind, describe(&error)), refusal, is_of_handshake }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, refusal: None, is_of_handshake: false }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

pub(super) fn shared_session() -> Error {
    let message = "a pooler shares its sessions between clients, as PgBouncer does in transaction \
                   mode: set `pool_mode = session`, or connect to PostgreSQL itself";
    Error::new(ErrorKind::Unsupported, message)
}

pub(super) fn describe(error: &tokio_postgres::Error) -> String {
    let hint = error.as_db_error().and_then(DbError::hint).map(|hint| format!(" ({hint})"));
    match (error.as_db_error(), error.source()) {
        (Some(it), _) => format!("PostgreSQL says: {}{}", it.message(), hint.unwrap_or_default()),
        // OpenSSL says where in its source that was, and only then why.
        (None, Some(cause)) if cause.to_string().contains("certificate verify failed") => {
            let cause = cause.to_string();
            let reason = cause.rsplit(": ").next().unwrap_or_default();
            format!("the certificate of the server is refused: {reason}")
        }
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => format!("PostgreSQL: {error}"),
    }
}
