//! What SODA says through `tracing`.

use std::cell::RefCell;
use std::fmt::{Debug, Write};
use std::sync::Once;

use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};

thread_local!(static LINES: RefCell<Option<Vec<String>>> = const { RefCell::new(None) });

/// Does some work, and gives a line for each span and event on this thread meanwhile: the name of a
/// span or the level of an event, and the fields, as in `DEBUG message=failed kind=Conflict`. What a
/// span learns later has a line of its own.
///
/// # Panics
/// If the process has another global subscriber.
pub fn traced<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    // A subscriber for this thread alone would miss what other tests have reached first.
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| tracing::subscriber::set_global_default(Listener).expect("no other"));
    LINES.set(Some(Vec::new()));
    (work(), LINES.take().unwrap_or_default())
}

struct Listener;

fn note(start: &str, record: impl FnOnce(&mut dyn Visit)) {
    let mut line = start.to_owned();
    record(&mut |field: &Field, value: &dyn Debug| _ = write!(line, " {field}={value:?}"));
    LINES.with_borrow_mut(|lines| lines.as_mut().map(|lines| lines.push(line)));
}

impl Subscriber for Listener {
    fn register_callsite(&self, _: &Metadata<'_>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "soda" && LINES.with_borrow(Option::is_some)
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        note(span.metadata().name(), |fields| span.record(fields));
        Id::from_u64(1)
    }

    fn event(&self, event: &Event<'_>) {
        note(event.metadata().level().as_str(), |fields| event.record(fields));
    }

    fn record(&self, _: &Id, values: &Record<'_>) {
        note("", |fields| values.record(fields));
    }

    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
