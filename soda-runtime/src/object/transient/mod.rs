//! Persistence by reachability.
//!
//! A [`Ref::new`](crate::Ref::new) keeps the value of its object until a commit has stored it. Each
//! manager that meets the reference copies the value into a record. That record is in the
//! transaction while a stored object leads to it, and in the manager's [`Register`] while none does.

mod commit;
mod register;
mod store;
mod sweep;

use std::cell::RefCell;
use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{self, AtomicUsize};

use parking_lot::Mutex;

use self::commit::Commits;
pub(super) use self::commit::Reserved;
pub(super) use self::register::{Mark, Register};
pub(super) use self::store::{delete_unstored, keep_unreached, locate, store_targets};
use super::mapping::Object;
use crate::dataset::rules::is_related;
use crate::model::description::Concept;

/// A [`Transient`], behind a trait object so that Clippy does not take a `Ref` for a mutable key.
#[derive(Clone)]
pub struct Shared(Arc<dyn std::borrow::Borrow<Transient> + Send + Sync + RefUnwindSafe>);

impl Shared {
    /// One that is yet to be [filled](Transient::fill).
    pub(super) fn new(class: &'static Concept, lacks_oid: bool) -> Self {
        let (original, commits) = Default::default();
        Self(Arc::new(Transient { original, commits, lacks_oid, is_related: is_related(class) }))
    }

    /// Whether anything else refers to the object.
    fn has_other_holders(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Deref for Shared {
    type Target = Transient;

    fn deref(&self) -> &Transient {
        (*self.0).borrow()
    }
}

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The value is only ever read, or replaced whole.
impl RefUnwindSafe for Transient {}

/// The value of a new object, which its references keep until a commit has stored it.
pub struct Transient {
    original: Mutex<Option<Box<dyn Object>>>,
    commits: Mutex<Commits>,
    /// Whether its OID is a stand-in, since its template could not be filled.
    lacks_oid: bool,
    /// Whether its class has an end of a relationship.
    is_related: bool,
}

/// How many transient objects of the process have an end of a relationship. Nothing tells a manager
/// that one was put into a field, so it has to look, and this tells it when it need not.
static RELATED: AtomicUsize = AtomicUsize::new(0);

impl Transient {
    pub(super) fn fill(&self, object: Box<dyn Object>) {
        *self.original.lock() = Some(object);
        if self.is_related {
            RELATED.fetch_add(1, atomic::Ordering::Relaxed);
        }
    }

    #[inline]
    fn count_related() -> usize {
        RELATED.load(atomic::Ordering::Relaxed)
    }

    /// Takes the value away, so that the object is transient no more.
    fn take(&self) -> Option<Box<dyn Object>> {
        let object = self.original.lock().take()?;
        if self.is_related {
            RELATED.fetch_sub(1, atomic::Ordering::Relaxed);
        }
        Some(object)
    }

    /// The class of the object, unless it has been stored.
    pub(super) fn class(&self) -> Option<&'static Concept> {
        self.original.lock().as_ref().map(|object| object.concept())
    }
}

/// Dropping an object drops those that it alone refers to, so a long chain would recurse as deep
/// as it is long. The outermost drop on a thread does them all in a loop instead.
impl Drop for Transient {
    fn drop(&mut self) {
        thread_local! {
            static QUEUE: RefCell<Option<Vec<Box<dyn Object>>>> = const { RefCell::new(None) };
        }
        /// Ends the loop even if a user's `drop` panics.
        struct Outermost;
        impl Drop for Outermost {
            fn drop(&mut self) {
                drop(QUEUE.take());
            }
        }

        let Some(object) = self.take() else { return };
        let enqueue = |queue: &RefCell<Option<Vec<_>>>| {
            let mut queue = queue.borrow_mut();
            let is_outermost = queue.is_none();
            queue.get_or_insert_default().push(object);
            is_outermost
        };
        if QUEUE.try_with(enqueue) == Ok(true) {
            let _outermost = Outermost;
            while let Some(object) = QUEUE.with_borrow_mut(|queue| queue.as_mut()?.pop()) {
                drop(object);
            }
        }
    }
}
