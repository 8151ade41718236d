//! Keys: no two objects of an extent have the same values.

mod check;

use smallvec::{SmallVec, smallvec};

pub(in crate::dataset) use self::check::KeyCheck;
pub(crate) use self::check::duplicate_keys;
use super::Scope;
use crate::error::Result;
use crate::model::equality::{Normal, Norms};
use crate::record::{
    self, Body, Combination, Dictionary, Index, Name, RecordKey, SortKey, Space, ValueBuf,
    backlinks,
};
use crate::source::catalog::{Entry, terms};

#[derive(PartialEq)]
pub(in crate::dataset) struct Key {
    pub(super) scope: Scope,
    index: Index,
    /// The index that brings equal values together, if `index` does not.
    digests: Option<Index>,
    norms: Norms,
}

/// The values of a key, in a form in which equal ones are equal.
type Values = SmallVec<[Normal; 1]>;

/// One set of values that an object has for a key.
struct Claim {
    /// The object's number in its record, which it may share with an owner.
    number: u32,
    values: Values,
    /// The same as they are stored, for a message.
    stored: SmallVec<[ValueBuf; 1]>,
    /// How the index entries of those values start.
    prefix: record::Key,
}

/// The norms that a key or an index states, and its index of digests if those call for one.
pub(super) fn read_norms(rule: &Entry, dictionary: &Dictionary) -> Result<(Norms, Option<Index>)> {
    let (properties, stated) = (rule.properties()?, rule.literals(terms::COMPARES)?);
    let text = stated.first().map_or("", |it| it.value());
    let norms = Norms::parse(text, properties.len()).ok_or_else(|| {
        rule.malformed(format_args!("{text:?} is no way to compare its properties"))
    })?;
    let digests =
        norms.has_digests.then(|| Index::of_digests(&properties, norms.clone(), dictionary));
    Ok((norms, digests.transpose()?))
}

impl Key {
    pub(super) fn read(rule: &Entry, scope: Scope, dictionary: &Dictionary) -> Result<Self> {
        let (norms, digests) = read_norms(rule, dictionary)?;
        Ok(Self { scope, index: Index::new(&rule.properties()?, dictionary)?, digests, norms })
    }

    pub(super) fn indexes(&self) -> impl Iterator<Item = &Index> {
        [&self.index].into_iter().chain(&self.digests)
    }

    /// Whether another demands the same. One that only knows more spellings is no new rule, so
    /// that the duplicates which it finds in old data hold up no writer.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.index == other.index && self.norms.caseless().eq(other.norms.caseless())
    }

    /// The claims of the objects in a record: its subject, and the blank ones inside it.
    fn claims(
        &self,
        key: &RecordKey,
        body: Option<&[u8]>,
        dictionary: &Dictionary,
    ) -> Result<Vec<Claim>> {
        let mut claims = Vec::new();
        let Some(body) = body else { return Ok(claims) };
        let body = Body::parse(body, dictionary)?;
        for node in body.nodes() {
            let (number, node) = node?;
            if node.shape().is_soda_part || !self.scope.covers(&node, dictionary)? {
                continue;
            }
            let mut claim = |predicate: &Name, values| {
                self.claim(key, &body, number, predicate, values).map(|it| claims.extend(it))
            };
            for (_, values) in self.index.combinations(&node, dictionary)? {
                // Each member of a sequence is a key by itself, as each of a set's repeated values is.
                match if let [only] = values[..] { body.members(only)? } else { None } {
                    Some(all) => {
                        all.into_iter().try_for_each(|(name, it)| claim(&name, smallvec![it]))?
                    }
                    None => claim(&self.index.name, values)?,
                }
            }
        }
        Ok(claims)
    }

    /// The claim of some values, unless they equal nothing. `predicate` leads to a lone one.
    fn claim<'a>(
        &self,
        key: &RecordKey,
        body: &Body<'a>,
        number: u32,
        predicate: &Name,
        stored: Combination<'a>,
    ) -> Result<Option<Claim>> {
        let values = stored.iter().enumerate().map(|(at, it)| body.normal(*it, &self.norms, at));
        let values: Values = values.collect::<Result<_>>()?;
        if !values.iter().all(Normal::is_comparable) {
            return Ok(None);
        }
        let start = |index: &Index| {
            let mut start = Space::Values.named(&index.name, None);
            start.extend_from_slice(key.graph());
            start
        };
        let mut prefix = start(self.digests.as_ref().unwrap_or(&self.index));
        match stored[..] {
            _ if self.digests.is_some() => {
                prefix.extend(Index::digests(body, &self.norms, &stored)?)
            }
            [only] if let Some(target) = only.target()? => {
                prefix = backlinks(target.as_bytes(), Some(key.graph()), Some(predicate));
            }
            _ => {
                for value in &stored {
                    prefix
                        .extend_from_slice(SortKey::of_value(*value, body.dictionary)?.as_bytes());
                }
            }
        }
        let stored = stored.iter().map(|value| value.to_buf()).collect();
        Ok(Some(Claim { number, values, stored, prefix }))
    }

    /// Whether two versions of a record plainly have the same claims.
    fn is_untouched(&self, [old, new]: [&[u8]; 2], dictionary: &Dictionary) -> Result<bool> {
        let (old, new) = (Body::parse(old, dictionary)?, Body::parse(new, dictionary)?);
        let (was, is) = (old.root()?, new.root()?);
        let is_kept = |property| match (was.get(property).single(), is.get(property).single()) {
            (Some(was), Some(is)) => was == is && is.part().is_none(),
            _ => false,
        };
        Ok(self.index.properties.iter().all(is_kept)
            && was.types(dictionary)? == is.types(dictionary)?
            && !new.may_have_instances_inside()?)
    }
}
