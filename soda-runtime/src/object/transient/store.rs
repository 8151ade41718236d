//! Copying transient objects, and storing those that something has come to lead to.

use std::mem;

use foldhash::HashSet;

use super::register::{Entry, State};
use crate::dataset::place::Located;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::nodes::Records;
use crate::object::reference::Handle;
use crate::object::session::Session;
use crate::object::template;
use crate::object::write::{Effects, cannot_store};
use crate::record::{Address, Body, ROOT};

/// References, each with the class that it expects.
type References = Vec<(Handle, &'static Concept)>;

/// The manager's copy of a transient object that is not stored.
pub(in crate::object) fn locate(session: &Session, node: &Address) -> Result<Option<Located>> {
    let Some(entry) = session.transients.borrow().get(node.subject.as_str()).cloned() else {
        return Ok(None);
    };
    match entry.state {
        State::Uncopied => {
            let Some(effects) = copy(session, &entry, &node.subject)? else { return Ok(None) };
            session.transients.borrow_mut().note_class(entry.class);
            keep_unreached(session, effects);
            locate(session, node)
        }
        State::Unreached(body) => {
            let key = node.intern_key(&session.dictionary)?;
            Ok(Some(Located { key, address: node.clone(), body, number: ROOT }))
        }
        State::Stored | State::Deleted => Ok(None),
    }
}

/// Deletes an object that is not stored with its dependents, which may be stored or not.
pub(in crate::object) fn delete_unstored(session: &Session, object: Address) -> Result<()> {
    let mut pending = vec![object];
    while let Some(object) = pending.pop() {
        let class = session.transients.borrow().get(object.subject.as_str()).map(|it| it.class);
        let Some((located, class)) = locate(session, &object)?.zip(class) else { continue };
        session.workspace().declare_rules(class)?;
        pending.extend(session.writing().delete_dependents(&located)?);
        session.transients.borrow_mut().note_deleted(&object.subject);
    }
    Ok(())
}

/// Keeps a change to a transient object that nothing leads to.
pub(in crate::object) fn keep_unreached(session: &Session, mut effects: Effects) {
    note_references(session, mem::take(&mut effects.references));
    if let Some((_, address, Some(body))) = effects.records.pop() {
        session.transients.borrow_mut().set(&address.subject, State::Unreached(body));
    }
}

/// Stores the transient objects that new references lead to, directly or not; or, if one cannot
/// be stored, none.
pub(in crate::object) fn store_targets(session: &Session, references: References) -> Result<()> {
    let mut pending = note_references(session, references);
    if pending.is_empty() {
        return Ok(());
    }
    let (mut records, mut seen) = (Vec::new(), HashSet::default());
    while let Some(oid) = pending.pop() {
        let entry = session.transients.borrow().get(oid.as_str()).cloned();
        let Some(entry) = entry.filter(|_| seen.insert(oid.clone())) else { continue };
        let record = match &entry.state {
            State::Uncopied => copy(session, &entry, &oid)?.and_then(|mut effects| {
                pending.extend(note_references(session, effects.references));
                effects.records.pop()
            }),
            State::Unreached(body) => {
                let transients = session.transients.borrow();
                Body::parse(body, &session.dictionary)?.for_each_link(&mut |it| {
                    pending.extend(transients.is_unstored(it).then(|| Oid::new_unchecked(it)));
                })?;
                let address = session.address(oid);
                Some((address.intern_key(&session.dictionary)?, address, Some(body.clone())))
            }
            State::Stored | State::Deleted => None,
        };
        session.writing().declare(entry.class)?;
        records.extend(record);
    }
    let (mut workspace, mut transients) = (session.writing(), session.transients.borrow_mut());
    for (key, address, body) in records {
        if workspace.claim(&key, &address)? {
            workspace.write(&key, &address, body)?;
            transients.set(&address.subject, State::Stored);
        }
    }
    Ok(())
}

/// Notes new references for the commit to check, and gives their targets that are yet to be stored.
fn note_references(session: &Session, references: References) -> Vec<Oid> {
    let (mut transients, mut workspace) = (session.transients.borrow_mut(), session.workspace());
    let mut unstored = Vec::new();
    for (handle, class) in references {
        if !transients.register(&handle) {
            workspace.obligations.note_duplicate(&handle.oid);
        }
        if transients.is_unstored(handle.oid.as_str()) {
            unstored.push(handle.oid.clone());
        }
        workspace.obligations.expect(handle.oid, class);
    }
    unstored
}

/// Writes the value of a transient object, unless another manager has stored it meanwhile.
fn copy(session: &Session, entry: &Entry, oid: &Oid) -> Result<Option<Effects>> {
    let copy = || {
        session.nodes.check_reachable(session, entry.class)?;
        if oid.is_blank() && !entry.class.is_external {
            return Err(Error::new(ErrorKind::Mapping, "an object needs an IRI, not a blank node"));
        }
        let original = entry.shared.original.lock();
        let Some(original) = &*original else { return Ok(None) };
        let image = original.image()?;
        if entry.shared.lacks_oid {
            template::new_oid(&image)?;
        }
        Records::encode(session, oid, &image, true).map(Some)
    };
    copy().map_err(|error| cannot_store(error, entry.class, oid))
}
