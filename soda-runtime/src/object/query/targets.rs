//! Following references in a query.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use super::route::{Next, Object, Site};
use crate::dataset::place::Located;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::nodes::Records;
use crate::object::read::Context;
use crate::object::session::Session;
use crate::record::Cached;

#[derive(Clone)]
enum Reached {
    Struct(Arc<Cached>),
    Node(Rc<Located>),
    Nothing,
}

/// The objects that references have led to, since many objects tend to share a few.
pub(super) struct Targets<'m> {
    pub(super) session: &'m Session,
    records: RefCell<HashMap<Oid, Reached>>,
    bytes: Cell<usize>,
}

impl<'m> Targets<'m> {
    const MAX_BYTES: usize = 16 << 20;
    const BYTES_PER_ENTRY: usize = 256;

    pub(super) fn new(session: &'m Session) -> Self {
        Self { session, records: RefCell::default(), bytes: Cell::new(0) }
    }

    /// Starts a walk at a node.
    pub(super) fn enter(&self, located: &Located, next: Next<'_>) -> Result<bool> {
        let (session, number) = (self.session, located.number);
        Context::open(located, &session.dictionary, session, |context, node| {
            next(&Site::new(&(Object::Node { context, node, number, key: None }, self)))
        })
    }

    /// Goes on at the object with an OID, if there is one. Managers may share it as the type `ty`.
    pub(super) fn follow(
        &self,
        oid: &Oid,
        class: &'static Concept,
        ty: TypeId,
        next: Next<'_>,
    ) -> Result<bool> {
        match self.get(oid, class, ty)? {
            Reached::Struct(cached) => next(&Site::new(&(Object::Struct(&cached), self))),
            Reached::Node(located) => self.enter(&located, next),
            Reached::Nothing => Ok(false),
        }
    }

    fn get(&self, oid: &Oid, class: &'static Concept, ty: TypeId) -> Result<Reached> {
        let is_fit = |it: &&Reached| !matches!(it, Reached::Struct(it) if it.value.type_id() != ty);
        if let Some(known) = self.records.borrow().get(oid).filter(is_fit) {
            return Ok(known.clone());
        }
        let session = self.session;
        // The query has made sure only of its own objects that no other end is still to be written.
        session.workspace().settle_object(oid)?;
        // On a server, to see whether a struct is current is to read its record.
        let cached =
            if session.is_remote() { None } else { Records::cached(session, oid, class, ty)? };
        let (size, reached) = match cached {
            Some(cached) => (cached.label.bytes, Reached::Struct(cached)),
            None => session.find(oid)?.map_or((0, Reached::Nothing), |located| {
                (located.body.len(), Reached::Node(located.into()))
            }),
        };
        let mut records = self.records.borrow_mut();
        if self.bytes.get() > Self::MAX_BYTES {
            records.clear();
            self.bytes.set(0);
        }
        self.bytes.update(|bytes| bytes + Self::BYTES_PER_ENTRY + size);
        records.insert(oid.clone(), reached.clone());
        Ok(reached)
    }
}
