//! Persistence by reachability.
//!
//! The manager's copy of a transient object is a record. It is stored in the transaction as soon as
//! a stored object leads to it, and is *parked* outside it while none does.

use foldhash::HashSet;

use super::Session;
use super::register::{Entry, State};
use crate::dataset::place::Located;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::image::{Image, NodeImage};
use crate::object::mapping::Object;
use crate::object::reference::Handle;
use crate::object::template;
use crate::object::write::{Effects, Writer};
use crate::record::{Address, Body, Draft, ROOT, RecordKey};

impl Session {
    /// Lets a reference be followed even if its object is transient.
    #[inline]
    pub(in crate::object) fn meet(&self, handle: &Handle) {
        if handle.transient.0.is_some() && self.layered().is_none() {
            self.transients.borrow_mut().register(handle);
        }
    }

    #[inline]
    pub(in crate::object) fn is_parked(&self, oid: &Oid) -> bool {
        self.transients.borrow().is_parked(oid)
    }

    /// Whether storing a transient object could change the other end of a relationship.
    #[inline]
    pub(in crate::object) fn may_have_related_transients(&self) -> bool {
        self.transients.borrow().may_have_related_outside()
    }

    /// Whether an object refers to a transient one that is not stored.
    pub(in crate::object) fn leads_outside(&self, object: &dyn Object) -> bool {
        object.image().is_ok_and(|image| !self.references_outside(&image).is_empty())
    }

    /// The references of an object to transient ones that are not stored.
    pub(super) fn references_outside(
        &self,
        image: &NodeImage<'_>,
    ) -> Vec<(Handle, &'static Concept)> {
        let (transients, mut outside) = (self.transients.borrow(), Vec::new());
        for field in &image.fields {
            field.for_each_link(&mut |link| match link {
                Image::Ref(handle, class) if transients.leads_outside(handle) => {
                    outside.push(((*handle).clone(), class.0));
                }
                _ => {}
            });
        }
        outside
    }

    /// Notes new references for the commit to check, and gives the transients that they lead to.
    pub(super) fn claim(&self, references: Vec<(Handle, &'static Concept)>) -> Vec<Oid> {
        let (mut transients, mut ledger, mut outside) =
            (self.transients.borrow_mut(), self.ledger.borrow_mut(), Vec::new());
        for (handle, class) in references {
            if !transients.register(&handle) {
                ledger.duplicate.get_or_insert_with(|| handle.oid.clone());
            }
            if transients.is_outside(handle.oid.as_str()) {
                outside.push(handle.oid.clone());
            }
            ledger.claims.insert((handle.oid, super::address_of(class)), class);
        }
        outside
    }

    /// Keeps a change to a transient object that nothing leads to.
    pub(super) fn park(&self, mut effects: Effects) {
        self.claim(std::mem::take(&mut effects.references));
        if let Some((_, address, Some(body))) = effects.records.pop() {
            self.transients.borrow_mut().set(&address.subject, State::Parked(body));
        }
    }

    /// The manager's copy of a transient object that is not stored.
    pub(super) fn open_transient(&self, node: &Address) -> Result<Option<Located>> {
        let Some(entry) = self.transients.borrow().get(node.subject.as_str()).cloned() else {
            return Ok(None);
        };
        match entry.state {
            State::Unopened => {
                let Some(effects) = self.copy(&entry, &node.subject)? else { return Ok(None) };
                self.transients.borrow_mut().note_class(entry.class);
                self.park(effects);
                self.open_transient(node)
            }
            State::Parked(body) => Ok(Some(Located {
                key: node.intern_key(self.dictionary())?,
                address: node.clone(),
                body,
                number: ROOT,
            })),
            State::Stored | State::Deleted => Ok(None),
        }
    }

    /// Writes the original of a transient object, unless another manager has stored it meanwhile.
    fn copy(&self, entry: &Entry, oid: &Oid) -> Result<Option<Effects>> {
        if self.is_routed(entry.class)? {
            return Err(cannot_store(super::views::not_by_reachability(), entry.class, oid));
        }
        if oid.is_blank() && !entry.class.is_external {
            let error = Error::new(ErrorKind::Mapping, "an object needs an IRI, not a blank node");
            return Err(cannot_store(error, entry.class, oid));
        }
        let original = entry.cell.original.lock();
        let copy = original.as_ref().map(|original| {
            let image = original.image()?;
            if entry.cell.lacks_oid {
                template::new_oid(&image)?;
            }
            self.encode(oid, &image, true)
        });
        copy.transpose().map_err(|error| cannot_store(error, entry.class, oid))
    }

    fn encode(&self, oid: &Oid, image: &NodeImage<'_>, is_reached: bool) -> Result<Effects> {
        loop {
            let address = self.address(oid.clone());
            let effects = Writer::create(
                self,
                address.intern_key(self.dictionary())?,
                address,
                image,
                is_reached,
            )?;
            if !self.release(&effects)? {
                return Ok(effects);
            }
        }
    }

    /// Whether an OID is in use, in which case the commit is to fail.
    fn is_taken(&self, key: &RecordKey, address: &Address) -> Result<bool> {
        let is_taken = self.workspace().records()?.is_present(key, address)?;
        if is_taken {
            self.ledger.borrow_mut().duplicate.get_or_insert_with(|| address.subject.clone());
        }
        Ok(is_taken)
    }

    /// Stores a new object that stays until it is deleted. `before_linking` runs first if the
    /// object refers to others.
    pub(in crate::object) fn create(
        &self,
        image: &NodeImage<'_>,
        before_linking: impl FnOnce() -> Result<()>,
    ) -> Result<Oid> {
        let oid = template::new_oid(image).map_err(|error| {
            error.context(format_args!("cannot store `{}`", image.concept().name))
        })?;
        if self.is_routed(image.concept())? {
            before_linking()?;
            return self.create_routed(&oid, image).map(|()| oid);
        }
        let effects = self
            .encode(&oid, image, false)
            .map_err(|error| cannot_store(error, image.concept(), &oid))?;
        if !effects.references.is_empty() {
            before_linking()?;
        }
        self.declare(image.concept(), true)?;
        if let Some((key, address, _)) = effects.records.last()
            && !self.is_taken(key, address)?
        {
            self.apply(effects)?;
        }
        Ok(oid)
    }

    /// Stores transient objects and all that they lead to; or, if one cannot be, none.
    pub(super) fn store_transients(&self, mut pending: Vec<Oid>) -> Result<()> {
        if pending.is_empty() {
            return Ok(());
        }
        let (mut records, mut seen) = (Vec::new(), HashSet::default());
        while let Some(oid) = pending.pop() {
            let entry = self.transients.borrow().get(oid.as_str()).cloned();
            let Some(entry) = entry.filter(|_| seen.insert(oid.clone())) else { continue };
            let record = match &entry.state {
                State::Unopened => self.copy(&entry, &oid)?.and_then(|mut effects| {
                    pending.extend(self.claim(effects.references));
                    effects.records.pop()
                }),
                State::Parked(body) => {
                    let transients = self.transients.borrow();
                    Body::parse(body, self.dictionary())?.for_each_link(&mut |target| {
                        pending.extend(
                            transients.is_outside(target).then(|| Oid::new_unchecked(target)),
                        );
                    })?;
                    let address = self.address(oid);
                    Some((address.intern_key(self.dictionary())?, address, Some(body.clone())))
                }
                State::Stored | State::Deleted => None,
            };
            self.declare(entry.class, true)?;
            records.extend(record);
        }
        for (key, address, body) in records {
            if !self.is_taken(&key, &address)? {
                self.workspace().write(&key, &address, body)?;
                self.transients.borrow_mut().set(&address.subject, State::Stored);
            }
        }
        Ok(())
    }

    /// Stores the object of a reference if it is transient.
    pub(in crate::object) fn reach(&self, handle: &Handle, class: &'static Concept) -> Result<()> {
        self.store_transients(self.claim(vec![(handle.clone(), class)]))
    }

    /// Makes a stored object stay until it is deleted.
    pub(in crate::object) fn pin(&self, oid: &Oid) -> Result<()> {
        let located = self.require(oid)?;
        let mut draft = Draft::of(&Body::parse(&located.body, self.dictionary())?, 1)?;
        if located.number != ROOT || !std::mem::take(&mut draft.is_reached) {
            return Ok(());
        }
        self.workspace().write(
            &located.key,
            &located.address,
            draft.finish(&located.key, &located.address),
        )
    }
}

pub(in crate::object) fn cannot_store(error: Error, class: &Concept, oid: &Oid) -> Error {
    if error.oid().is_some() {
        return error;
    }
    error.context(format_args!("cannot store `{}` {oid:?}", class.name)).with_oid(oid)
}
