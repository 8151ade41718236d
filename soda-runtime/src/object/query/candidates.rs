//! Getting at the candidates of a query: as the structs that managers share, or else as records.

use std::any::TypeId;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::extent::Extent;
use super::order::{Place, Row};
use crate::error::Result;
use crate::object::mapping::SodaClass;
use crate::object::nodes::Records;
use crate::object::read::Surroundings;
use crate::object::session::Session;
use crate::record::{Body, Cached, Label, Owners, ROOT, RecordKey, Stored};

/// A larger record is not decoded whole for the sake of a later query.
const SMALL_BYTES: usize = 4096;

/// The Rust type of a query, if managers can share its structs.
#[derive(Clone, Copy)]
pub(super) struct Shareable {
    ty: TypeId,
    /// With one, the candidates that are not shared yet are decoded, to be so from now on.
    decode: Option<Decode>,
}

type Decode = fn(&Session, (&RecordKey, &[u8]), Label) -> Option<Arc<Cached>>;

impl Shareable {
    pub(super) fn of<T: SodaClass>() -> Option<Self> {
        let decode: Decode = |session, record, label| {
            let mut value = None;
            let label = Records::decode(session, record, Some(label), T::CONCEPT, &mut |node| {
                T::read(node).map(|it| value = Some(it))
            });
            let Ok(Some(Some(label))) = label else { return None };
            Some(T::SHARE?(label, value?))
        };
        T::SHARE.map(|_| Self { ty: TypeId::of::<T>(), decode: Some(decode) })
    }

    /// The same, for a query that adds to the cache only if it has few candidates.
    pub(super) fn filling_if(self, are_few: bool) -> Self {
        Self { decode: self.decode.filter(|_| are_few), ..self }
    }
}

impl Extent<'_> {
    /// The records of some subjects, which count as read. A struct is an instance and has none inside
    /// it; any other record has its body.
    pub(super) fn load<'k>(
        &self,
        subjects: impl ExactSizeIterator<Item = &'k [u8]> + Clone,
        shareable: Option<Shareable>,
    ) -> Result<Vec<Row>> {
        let (session, graph) = (self.session, &self.layout.graph);
        self.reader.note_records(subjects.clone(), graph);
        // On a server, to see whether a struct is current is to read its record.
        let shareable = shareable.filter(|_| !self.reader.is_remote() && !session.has_transients());
        let mut structs = match shareable {
            Some(Shareable { ty, .. }) => session.workspace().records()?.each_cached(
                subjects.clone(),
                session.graph.as_ref(),
                ty,
            )?,
            None => vec![None; subjects.len()],
        };
        let mut unread = Vec::new();
        for (found, subject) in structs.iter_mut().zip(subjects) {
            if !found.as_deref().is_some_and(has_none_inside) {
                *found = None;
                unread.push(RecordKey::from_pieces(subject, graph.as_bytes()));
            }
        }
        let mut others = self.read_records(unread, shareable.and_then(|it| it.decode))?.into_iter();
        let mut other = || others.next().expect("each key has given a place");
        Ok(structs
            .into_iter()
            .map(|it| Row::at(it.map_or_else(&mut other, Place::Struct)))
            .collect())
    }

    fn read_records(&self, keys: Vec<RecordKey>, decode: Option<Decode>) -> Result<Vec<Place>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let decode = decode.filter(|_| self.session.workspace().unflushed().may_fill_cache());
        let mut places = Vec::with_capacity(keys.len());
        for (record, key) in self.reader.unnoted_records(&keys)?.into_iter().zip(keys) {
            let record = record.ok_or_else(Owners::missing)?;
            places.push(match decode.and_then(|decode| self.share(&key, &record, decode)) {
                Some(cached) if has_none_inside(&cached) => Place::Struct(cached),
                _ => Place::of_record(key, Some(record.body)),
            });
        }
        Ok(places)
    }

    /// Decodes a record for all managers. Whatever is wrong with it is left for the query to meet.
    fn share(&self, key: &RecordKey, record: &Stored, decode: Decode) -> Option<Arc<Cached>> {
        let (session, is_in_vain) = (self.session, &self.layout.has_unshareable);
        if record.body.len() > SMALL_BYTES || is_in_vain.load(Relaxed) {
            return None;
        }
        let body = Body::parse(&record.body, &session.dictionary).ok()?;
        let oid = key.spelt_subject(&session.dictionary)?.ok().filter(|oid| !oid.is_blank())?;
        if !self.has(&body.lazy_node(ROOT).ok()?).ok()? {
            return None;
        }
        let label =
            session.workspace().unflushed().label(key, record.version, oid, session.graph.as_ref());
        let cached = decode(session, (key, &record.body), label);
        match &cached {
            Some(cached) => session.workspace().unflushed().share(Arc::clone(cached)),
            None => is_in_vain.store(true, Relaxed),
        }
        cached
    }
}

/// Whether no part of an object can be an instance too.
#[inline]
fn has_none_inside(cached: &Cached) -> bool {
    cached.label.parts != u64::MAX
}
