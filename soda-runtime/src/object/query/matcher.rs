//! Deciding whether an object passes a filter.

use std::cell::OnceCell;

use super::extent::Held;
use super::filter::Condition;
use super::route::{Next, Object, Scope, Targets};
use super::sieve::Sieve;
use crate::error::Result;
use crate::model::Oid;
use crate::object::read::{Context, Keyed};
use crate::object::session::Session;
use crate::record::{Body, Glance, LazyNode, ROOT, RecordKey};

/// `None` if an object does not match, and else what `visit` has answered, if there is one.
pub(super) type Verdict = Option<bool>;

pub(super) struct Matcher<'m> {
    condition: Condition,
    sieve: OnceCell<Sieve>,
    targets: Targets<'m>,
}

impl<'m> Matcher<'m> {
    pub(super) fn new(session: &'m Session, condition: Condition) -> Self {
        Self { sieve: OnceCell::new(), condition, targets: Targets::new(session) }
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
        let sieve = self.sieve.get_or_init(|| Sieve::new(&self.condition, body.dictionary));
        let is_known = match sieve.decide(node, body.dictionary) {
            Some(false) => return Ok(None),
            Some(true) if visit.is_none() => return Ok(Some(false)),
            verdict => verdict.is_some(),
        };
        let (record, targets) = (Keyed::new(key, body), &self.targets);
        let context = &Context::new(&record, body, self.session());
        let object = &Object::Node { context, node, number: ROOT, key: Some(key) };
        self.accept(Scope { object, targets, value: &() }, is_known, visit)
    }

    /// For an instance that has a record of its own.
    #[inline]
    pub(super) fn held(
        &self,
        key: &RecordKey,
        held: &Held,
        visit: Option<Next<'_>>,
    ) -> Result<Verdict> {
        match held {
            Held::Struct(cached) => {
                let scope =
                    Scope { object: &Object::Struct(cached), targets: &self.targets, value: &() };
                self.accept(scope, false, visit)
            }
            Held::Body(body) => {
                let body = Body::parse(body, &self.session().dictionary)?;
                self.root(key.as_bytes(), &body, &body.lazy_node(ROOT)?, visit)
            }
        }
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
