//! Deciding whether an object passes a filter.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::Arc;

use super::filter::Condition;
use super::order::Place;
use super::route::{Next, Object, Scope, Site};
use super::sieve::Sieve;
use super::targets::Targets;
use crate::error::Result;
use crate::model::Oid;
use crate::object::read::{Context, Keyed};
use crate::object::session::Session;
use crate::record::{Body, Cached, Glance, LazyNode, ROOT, RecordKey};

/// `None` if an object does not match, and else what `visit` has answered, if there is one.
pub(super) type Verdict = Option<bool>;

pub(super) struct Matcher<'m> {
    condition: Condition,
    sieve: OnceCell<Box<Sieve>>,
    targets: Targets<'m>,
    /// There is one if the objects are from an index whose entries all match. An entry may be for a
    /// part, so only a struct without this [property](crate::record::Name::bit) in one needs no test.
    proven_but_for: Option<u64>,
}

impl<'m> Matcher<'m> {
    pub(super) fn new(session: &'m Session, condition: Condition) -> Self {
        Self {
            sieve: OnceCell::new(),
            condition,
            targets: Targets::new(session),
            proven_but_for: None,
        }
    }

    pub(super) fn proven_but_for(self, proven_but_for: Option<u64>) -> Self {
        Self { proven_but_for, ..self }
    }

    pub(super) fn session(&self) -> &'m Session {
        self.targets.session
    }

    /// Whether a root that is like the last one is seen at once not to match.
    #[inline(always)]
    pub(super) fn rules_out(&self, root: Glance<'_>) -> bool {
        self.sieve.get().is_some_and(|sieve| sieve.rules_out(root, &self.session().dictionary))
    }

    /// For the root of a record.
    #[inline(always)]
    pub(super) fn root(
        &self,
        key: &[u8],
        body: &Body<'_>,
        node: &LazyNode<'_>,
        visit: Option<Next<'_>>,
    ) -> Result<Verdict> {
        let sieve = self.sieve.get_or_init(|| Sieve::new(&self.condition, body.dictionary).into());
        let is_known = match sieve.decide(node, body.dictionary) {
            Some(false) => return Ok(None),
            Some(true) if visit.is_none() => return Ok(Some(false)),
            verdict => verdict.is_some(),
        };
        let (record, targets) = (Keyed::new(key, body), &self.targets);
        let context = &Context::new(&record, body, self.session());
        let object = Object::Node { context, node, number: ROOT, key: Some(key) };
        self.accept(&Site::new(&(object, targets)), is_known, visit)
    }

    #[inline(always)]
    fn shared(&self, cached: &Arc<Cached>, visit: Option<Next<'_>>) -> Result<Verdict> {
        let is_known = self.proven_but_for.is_some_and(|bits| cached.label.parts & bits == 0);
        self.accept(&Site::new(&(Object::Struct(cached), &self.targets)), is_known, visit)
    }

    /// For an instance that has a record of its own, which is read unless it is given.
    pub(super) fn record(
        &self,
        key: &RecordKey,
        body: Option<&[u8]>,
        visit: Option<Next<'_>>,
    ) -> Result<Verdict> {
        let body =
            body.map_or_else(|| self.session().body(key).map(Cow::Owned), |it| Ok(it.into()))?;
        let body = Body::parse(&body, &self.session().dictionary)?;
        self.root(key.as_bytes(), &body, &body.lazy_node(ROOT)?, visit)
    }

    /// For an object that a query has found.
    #[inline(always)]
    pub(super) fn at(&self, place: &Place, visit: Option<Next<'_>>) -> Result<Verdict> {
        match place {
            Place::Struct(cached) => self.shared(cached, visit),
            Place::Record(record) => self.record(&record.0, record.1.as_deref(), visit),
            Place::Node(oid) => self.node(oid, visit),
        }
    }

    /// What `read` makes of an object that a query has found.
    pub(super) fn read<T>(
        session: &Session,
        place: &Place,
        mut read: impl FnMut(Scope<'_, '_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut found = None;
        let visit = &mut |scope: Scope<'_, '_>| read(scope).map(|it| found.replace(it).is_some());
        Matcher::new(session, Condition::ALWAYS).at(place, Some(visit))?;
        Ok(found)
    }

    /// For any node, which does not match if it is not there.
    pub(super) fn node(&self, oid: &Oid, mut visit: Option<Next<'_>>) -> Result<Verdict> {
        let (Some(located), mut verdict) = (self.session().find(oid)?, None) else {
            return Ok(None);
        };
        self.targets.enter(&located, &mut |scope| {
            verdict = self.accept(scope, false, reborrow(&mut visit))?;
            Ok(false)
        })?;
        Ok(verdict)
    }

    #[inline]
    fn accept(
        &self,
        scope: Scope<'_, '_>,
        is_known: bool,
        visit: Option<Next<'_>>,
    ) -> Result<Verdict> {
        if !is_known && !self.condition.holds(scope)? {
            return Ok(None);
        }
        visit.map_or(Ok(false), |visit| visit(scope)).map(Some)
    }
}

#[inline]
pub(super) fn reborrow<'a>(visit: &'a mut Option<Next<'_>>) -> Option<Next<'a>> {
    visit.as_mut().map(|visit| &mut **visit as _)
}
