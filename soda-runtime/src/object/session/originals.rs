//! What a commit does to the values that the references of transient objects keep.
//!
//! One that is stored gives up its value. One that was changed while nothing leads to it takes the
//! change, for whichever transaction stores it later. Of two that do either, one gets `Conflict`.

use super::Session;
use super::register::{Entry, State};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::mapping::Object;
use crate::object::reference::Shared;

/// The commits that store or change one transient object.
#[derive(Default)]
pub(in crate::object) struct Commits {
    pub(super) made: u32,
    under_way: u32,
    /// Whether one that is under way changes the value. Those that store it can go side by side,
    /// since the database admits only one.
    is_changing: bool,
}

/// The transient objects of a commit that is under way.
#[derive(Default)]
pub(super) struct Reserved(Vec<Reservation>);

struct Reservation {
    cell: Shared,
    /// `None`, if the object is stored.
    new_value: Option<Box<dyn Object>>,
}

impl Session {
    pub(super) fn reserve_transients(&self) -> Result<Reserved> {
        let (mut reserved, mut outside) = (Reserved::default(), Vec::new());
        for (oid, entry) in self.transients.borrow().affected() {
            match entry.state {
                State::Stored => reserved.add(oid, entry, None)?,
                _ => outside.push((oid.clone(), entry.clone())),
            }
        }
        for (oid, entry) in outside {
            if let Some(value) = self.changed_value(&oid, &entry)? {
                reserved.add(&oid, &entry, Some(value))?;
            }
        }
        Ok(reserved)
    }

    /// The manager's copy of an object that is not stored, if it differs from the value.
    fn changed_value(&self, oid: &Oid, entry: &Entry) -> Result<Option<Box<dyn Object>>> {
        let (located, original) = (self.require(oid)?, entry.cell.original.lock());
        let is_as_met = entry.cell.commits.lock().made == entry.revision;
        let original = original.as_ref().filter(|_| is_as_met).ok_or_else(|| taken(oid))?;
        let copy = self.read(&located, entry.class, |node| original.read_another(node))?;
        let differs = copy.image()? != original.image()?;
        Ok(differs.then_some(copy))
    }
}

impl Reserved {
    fn add(&mut self, oid: &Oid, entry: &Entry, new_value: Option<Box<dyn Object>>) -> Result<()> {
        let commits = &mut *entry.cell.commits.lock();
        let is_crowded = commits.is_changing || (new_value.is_some() && commits.under_way > 0);
        if commits.made != entry.revision || is_crowded {
            return Err(taken(oid));
        }
        (commits.under_way, commits.is_changing) = (commits.under_way + 1, new_value.is_some());
        self.0.push(Reservation { cell: entry.cell.clone(), new_value });
        Ok(())
    }

    pub(super) fn committed(mut self) {
        for Reservation { cell, new_value } in &mut self.0 {
            cell.commits.lock().made += 1;
            let old = match new_value.take() {
                Some(value) => cell.original.lock().replace(value),
                None => cell.take(),
            };
            drop(old);
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let commits = &mut *self.cell.commits.lock();
        (commits.under_way, commits.is_changing) = (commits.under_way - 1, false);
    }
}

fn taken(oid: &Oid) -> Error {
    let message = format!(
        "cannot commit: another transaction stored or changed {oid:?} since this one began"
    );
    Error::new(ErrorKind::Conflict, message).with_oid(oid)
}
