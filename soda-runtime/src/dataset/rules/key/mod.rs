//! Keys: no two objects of an extent have the same values.

mod check;

use std::collections::BTreeSet;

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
    /// Its own properties, and then each other way to name them by their aliases.
    spellings: Vec<Spelling>,
    norms: Norms,
}

#[derive(PartialEq)]
struct Spelling {
    index: Index,
    /// The index that brings equal values together, if `index` does not.
    digests: Option<Index>,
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
    /// How the index entries of those values start, in each spelling.
    prefixes: SmallVec<[record::Key; 1]>,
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
        let (mut all, norms) = (vec![rule.properties()?], read_norms(rule, dictionary)?.0);
        for other in
            BTreeSet::from_iter(rule.literals(terms::ALSO_UNDER)?.iter().map(|it| it.value()))
        {
            if all.push_mut(other.split_whitespace().map(str::to_owned).collect()).len()
                != norms.outer.len()
            {
                return Err(
                    rule.malformed(format_args!("{other:?} are not as many as its properties"))
                );
            }
        }
        let spelling = |properties: &Vec<String>| {
            let digests =
                norms.has_digests.then(|| Index::of_digests(properties, norms.clone(), dictionary));
            Ok(Spelling {
                index: Index::new(properties, dictionary)?,
                digests: digests.transpose()?,
            })
        };
        Ok(Self { scope, spellings: all.iter().map(spelling).collect::<Result<_>>()?, norms })
    }

    fn properties(&self) -> &[Name] {
        &self.spellings[0].index.properties
    }

    pub(super) fn indexes(&self) -> impl Iterator<Item = &Index> {
        self.spellings.iter().flat_map(|it| [&it.index].into_iter().chain(&it.digests))
    }

    /// Whether another demands the same. One that only knows more spellings is no new rule, so
    /// that the duplicates which it finds in old data hold up no writer.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        let is_known = |own: &Spelling| other.spellings.iter().any(|it| it.index == own.index);
        self.spellings.len() == other.spellings.len()
            && self.spellings.iter().all(is_known)
            && self.norms.caseless().eq(other.norms.caseless())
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
            let mut claim = |predicate: Option<&Name>, values| {
                self.claim(key, &body, number, predicate, values).map(|it| claims.extend(it))
            };
            for Spelling { index, .. } in &self.spellings {
                for (_, values) in index.combinations(&node, dictionary)? {
                    // Each member of a sequence is a key by itself, as each of a set's repeated values is.
                    match if let [only] = values[..] { body.members(only)? } else { None } {
                        Some(all) => all
                            .into_iter()
                            .try_for_each(|(name, it)| claim(Some(&name), smallvec![it]))?,
                        None => claim(None, values)?,
                    }
                }
            }
        }
        Ok(claims)
    }

    /// The claim of some values, unless they equal nothing. `predicate` leads to one that is a member.
    fn claim<'a>(
        &self,
        key: &RecordKey,
        body: &Body<'a>,
        number: u32,
        predicate: Option<&Name>,
        stored: Combination<'a>,
    ) -> Result<Option<Claim>> {
        let values = stored.iter().enumerate().map(|(at, it)| body.normal(*it, &self.norms, at));
        let values: Values = values.collect::<Result<_>>()?;
        if !values.iter().all(Normal::is_comparable) {
            return Ok(None);
        }
        let prefix = |Spelling { index, digests }: &Spelling| {
            let mut prefix = Space::Values.named(&digests.as_ref().unwrap_or(index).name, None);
            prefix.extend_from_slice(key.graph());
            match stored[..] {
                _ if digests.is_some() => {
                    prefix.extend(Index::digests(body, &self.norms, &stored)?)
                }
                [only] if let Some(target) = only.target()? => {
                    prefix = backlinks(
                        target.as_bytes(),
                        Some(key.graph()),
                        predicate.or(Some(&index.name)),
                    );
                }
                _ => {
                    for value in &stored {
                        prefix.extend_from_slice(
                            SortKey::of_value(*value, body.dictionary)?.as_bytes(),
                        );
                    }
                }
            }
            Ok(prefix)
        };
        let prefixes = self.spellings.iter().map(prefix).collect::<Result<_>>()?;
        let stored = stored.iter().map(|value| value.to_buf()).collect();
        Ok(Some(Claim { number, values, stored, prefixes }))
    }

    /// Whether two versions of a record plainly have the same claims.
    fn is_untouched(&self, [old, new]: [&[u8]; 2], dictionary: &Dictionary) -> Result<bool> {
        let (old, new) = (Body::parse(old, dictionary)?, Body::parse(new, dictionary)?);
        let (was, is) = (old.root()?, new.root()?);
        let is_kept = |property| match (was.get(property).single(), is.get(property).single()) {
            (Some(was), Some(is)) => was == is && is.part().is_none(),
            _ => false,
        };
        Ok(self.spellings.iter().flat_map(|it| &it.index.properties).all(is_kept)
            && was.types(dictionary)? == is.types(dictionary)?
            && !new.may_have_instances_inside()?)
    }
}
