//! Keys: no two objects of an extent have the same values.

mod check;

use smallvec::SmallVec;

pub(in crate::dataset) use self::check::KeyCheck;
use super::Scope;
use crate::error::Result;
use crate::model::scalar::{Scalar, integer_bounds};
use crate::record::{
    self, Body, Dictionary, Index, Name, Node, RecordKey, SortKey, Space, Value, ValueBuf,
    backlinks,
};

#[derive(PartialEq)]
pub(in crate::dataset) struct Key {
    pub(super) scope: Scope,
    pub(super) index: Index,
}

/// The values of a key, in a form in which equal ones are equal.
type Values = SmallVec<[ValueBuf; 1]>;

/// One set of values that an object has for a key.
struct Claim {
    /// The object's number in its record, which it may share with an owner.
    number: u32,
    values: Values,
    /// How the index entries of those values start.
    prefix: record::Key,
}

impl Key {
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
            for (sorted, values) in self.index.combinations(&node, dictionary)? {
                let prefix = match values[..] {
                    [value] if let Some(part) = value.part() => {
                        self.claim_members(
                            key,
                            number,
                            &body.node(part)?,
                            dictionary,
                            &mut claims,
                        )?;
                        continue;
                    }
                    [value] if let Some(target) = value.target()? => {
                        backlinks(target.as_bytes(), Some(key.graph()), Some(&self.index.name))
                    }
                    _ => self.prefix(key, &sorted),
                };
                let values = values.iter().map(|value| match value.part() {
                    Some(part) => contents(&body, part),
                    None => canonical(*value, dictionary).map(Some),
                });
                let values = values.collect::<Result<Option<_>>>()?;
                claims.extend(values.map(|values| Claim { number, values, prefix }));
            }
        }
        Ok(claims)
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

    /// Each member of a sequence is a key by itself, as each of a set's repeated values is.
    fn claim_members(
        &self,
        key: &RecordKey,
        number: u32,
        sequence: &Node<'_>,
        dictionary: &Dictionary,
        claims: &mut Vec<Claim>,
    ) -> Result<()> {
        for (name, members) in sequence.properties().filter(|(name, _)| name.is_membership()) {
            for member in members {
                let member = member?;
                let prefix = match member.target()? {
                    Some(target) => backlinks(target.as_bytes(), Some(key.graph()), Some(name)),
                    None if member.part().is_some() => continue,
                    None => self.prefix(key, SortKey::of_value(member, dictionary)?.as_bytes()),
                };
                let values = Values::from_buf([canonical(member, dictionary)?]);
                claims.push(Claim { number, values, prefix });
            }
        }
        Ok(())
    }

    fn prefix(&self, key: &RecordKey, sorted: &[u8]) -> record::Key {
        [&Space::Values.named(&self.index.name, None), key.graph(), sorted].concat().into()
    }
}

/// A text that is the same for equal tuples or collections. Any other blank node equals no other.
fn contents(body: &Body<'_>, part: u32) -> Result<Option<ValueBuf>> {
    if !body.node(part)?.shape().is_soda_part {
        return Ok(None);
    }
    let (dictionary, mut text, mut pending) = (body.dictionary, String::new(), vec![part]);
    // Parts form a tree, so only damage could make this go round.
    for _ in 0..body.size() {
        let Some(part) = pending.pop() else { break };
        let (node, mut statements) = (body.node(part)?, Vec::new());
        for (name, values) in node.properties().filter(|(name, _)| **name != Name::SODA_TYPE) {
            let name = if name.is_membership() { "" } else { dictionary.text(name)? };
            for (value, position) in values.zip(0..) {
                // Only members have an order.
                statements.push((name, if name.is_empty() { position } else { 0 }, value?));
            }
        }
        statements.sort();
        text.push('[');
        for (name, _, value) in statements {
            pending.extend(value.part());
            let shown = match value.scalar(dictionary)? {
                Some(scalar) => Some(scalar.to_literal().to_string()),
                None if value.is_triple() => {
                    value.triple(dictionary)?.map(|it| format!("<<({it})>>"))
                }
                None => value.link(dictionary)?.map(|oid| format!("{oid:?}")),
            };
            text += &format!("{name} {}; ", shown.as_deref().unwrap_or("[]"));
        }
        text.push(']');
    }
    ValueBuf::scalar(&Scalar::String(text.into()), dictionary).map(Some)
}

/// `"007"^^xsd:int` and `7` are one key, since they read as one Rust value.
fn canonical(value: Value<'_>, dictionary: &Dictionary) -> Result<ValueBuf> {
    match value.scalar(dictionary)? {
        Some(Scalar::Typed { text, datatype }) if integer_bounds(&datatype).is_some() => {
            match text.trim().parse::<i128>() {
                Ok(number) => ValueBuf::scalar(
                    &Scalar::new(number.to_string(), oxrdf::vocab::xsd::INTEGER.as_str()),
                    dictionary,
                ),
                Err(_) => Ok(value.to_buf()),
            }
        }
        _ => Ok(value.to_buf()),
    }
}
