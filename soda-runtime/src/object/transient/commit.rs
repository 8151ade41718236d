//! What a commit does to the values that the references of transient objects keep.
//!
//! One that is stored gives up its value. One that was changed while nothing leads to it takes the
//! change, for whichever transaction stores it later. Of two that do either, one gets `Conflict`.

use super::Shared;
use super::register::{Entry, State};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::mapping::Object;
use crate::object::session::Session;

/// The commits that store or change one transient object.
#[derive(Default)]
pub(super) struct Commits {
    pub(super) made: u32,
    under_way: u32,
    /// Whether one that is under way changes the value. Those that store it can go side by side,
    /// since the database admits only one.
    is_changing: bool,
}

/// The transient objects of a commit that is under way.
#[derive(Default)]
pub(in crate::object) struct Reserved(Vec<Reservation>);

struct Reservation {
    shared: Shared,
    /// `None`, if the object is stored.
    new_value: Option<Box<dyn Object>>,
}

/// The manager's copy of an object that is not stored, if it differs from the value.
fn changed_value(session: &Session, oid: &Oid, entry: &Entry) -> Result<Option<Box<dyn Object>>> {
    let (located, original) = (session.require(oid)?, entry.shared.original.lock());
    let is_as_met = entry.shared.commits.lock().made == entry.revision;
    let original = original.as_ref().filter(|_| is_as_met).ok_or_else(|| taken(oid))?;
    let copy = session.read(&located, entry.class, |node| original.read_another(node))?;
    let differs = copy.image()? != original.image()?;
    Ok(differs.then_some(copy))
}

impl Reserved {
    pub(in crate::object) fn of(session: &Session) -> Result<Self> {
        let (mut reserved, mut unreached) = (Self::default(), Vec::new());
        for (oid, entry) in session.transients.borrow().affected() {
            match entry.state {
                State::Stored => reserved.add(oid, entry, None)?,
                _ => unreached.push((oid.clone(), entry.clone())),
            }
        }
        for (oid, entry) in unreached {
            if let Some(value) = changed_value(session, &oid, &entry)? {
                reserved.add(&oid, &entry, Some(value))?;
            }
        }
        Ok(reserved)
    }

    fn add(&mut self, oid: &Oid, entry: &Entry, new_value: Option<Box<dyn Object>>) -> Result<()> {
        let commits = &mut *entry.shared.commits.lock();
        let is_crowded = commits.is_changing || (new_value.is_some() && commits.under_way > 0);
        if commits.made != entry.revision || is_crowded {
            return Err(taken(oid));
        }
        (commits.under_way, commits.is_changing) = (commits.under_way + 1, new_value.is_some());
        self.0.push(Reservation { shared: entry.shared.clone(), new_value });
        Ok(())
    }

    pub(in crate::object) fn committed(mut self) {
        for Reservation { shared, new_value } in &mut self.0 {
            shared.commits.lock().made += 1;
            let old = match new_value.take() {
                Some(value) => shared.original.lock().replace(value),
                None => shared.take(),
            };
            drop(old);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let commits = &mut *self.shared.commits.lock();
        (commits.under_way, commits.is_changing) = (commits.under_way - 1, false);
    }
}

fn taken(oid: &Oid) -> Error {
    let message = format!(
        "cannot commit: another transaction stored or changed {oid:?} since this one began"
    );
    Error::new(ErrorKind::Conflict, message).with_oid(oid)
}
