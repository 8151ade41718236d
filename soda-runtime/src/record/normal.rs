//! Stored values in their [normal form](crate::model::equality).

use oxrdf::vocab::rdf;

use super::body::Body;
use super::name::Name;
use super::node::Node;
use super::sort_key::SortKey;
use super::value::Value;
use crate::error::Result;
use crate::limits::MAX_NESTING;
use crate::model::equality::{Norm, Normal, Norms};

/// How the names of the types of sequences, options, sets and maps start. The last two have no order.
const UNNAMED: [&str; 4] = ["ListOf", "OptionOf", "SetOf", "MapOf"];

impl<'a> Body<'a> {
    /// The normal form of a value for the property at a position of a key.
    pub(crate) fn normal(
        &self,
        value: Value<'a>,
        norms: &Norms,
        position: usize,
    ) -> Result<Normal> {
        self.normal_at(value, norms.outer[position], norms, 0)
    }

    /// What stands for such a value in an index of digests, unless it is not all in this record.
    pub(super) fn digest(
        &self,
        value: Value<'a>,
        norms: &Norms,
        position: usize,
    ) -> Result<Option<SortKey>> {
        let normal = match value.part() {
            Some(part) if norms.outer[position] == Norm::Variant => {
                match &*self.node(part)?.types(self.dictionary)? {
                    [only] => Normal::Link(only.as_str().into()),
                    _ => Normal::Unknown,
                }
            }
            // It may be the name that a variant had while its enum had no data.
            None if value.is_literal()
                && matches!(norms.outer[position], Norm::Variant | Norm::Tuple) =>
            {
                Normal::Unknown
            }
            _ => self.normal(value, norms, position)?,
        };
        Ok(norms.digest(position, &normal).map(SortKey::digest))
    }

    fn normal_at(
        &self,
        value: Value<'a>,
        norm: Norm,
        norms: &Norms,
        depth: usize,
    ) -> Result<Normal> {
        let dictionary = self.dictionary;
        if let Some(literal) = value.scalar(dictionary)? {
            return Ok(norm.literal(&literal));
        }
        if let Some(triple) = value.triple(dictionary)? {
            return Ok(norm.term((&triple).into()));
        }
        let node = match value.part() {
            _ if value.is_nil() => return Ok(Normal::List(Vec::new())),
            Some(part) if depth < MAX_NESTING => self.node(part)?,
            _ => {
                return Ok(value
                    .with_link(dictionary, |it| norm.link(it))?
                    .unwrap_or(Normal::Unknown));
            }
        };
        let (types, mut properties) = (node.types(dictionary)?, Vec::new());
        let is_own = |name: &Name| {
            !name.is_typing() && !name.is_membership() && ![Name::FIRST, Name::REST].contains(name)
        };
        for (name, values) in node.properties().filter(|(name, _)| is_own(name)) {
            let property = dictionary.text(name)?;
            let norm = norms.inner(property).unwrap_or(Norm::Value);
            // What SODA notes beside a value, such as its time zone, is no part of the value.
            for value in values.filter(|_| !property.starts_with(crate::model::vocab::ZONES)) {
                properties.push((property.into(), self.normal_at(value?, norm, norms, depth + 1)?));
            }
        }
        if let Some(members) = self.members(value)? {
            let normal = |(_, it)| self.normal_at(it, norm, norms, depth + 1);
            let members = members.into_iter().map(normal).collect::<Result<_>>()?;
            let is_unordered = types
                .iter()
                .any(|ty| ty.as_str() == rdf::BAG.as_str() || is_named(ty.as_str(), &UNNAMED[2..]));
            let members = if is_unordered { Normal::set(members) } else { Normal::List(members) };
            if properties.is_empty() {
                return Ok(members);
            }
            properties.push((String::new(), members));
        }
        if norm != Norm::Tuple && !node.shape().is_soda_part {
            return Ok(Normal::Unknown);
        }
        properties.extend(types.iter().map(|ty| Normal::typing(ty.as_str())));
        Ok(Normal::node(properties))
    }

    /// The members, each with its predicate, if the value is a container or a list in this record.
    /// Where a list goes on in another, the link to the rest stands for that.
    pub(crate) fn members(&self, value: Value<'a>) -> Result<Option<Vec<(Name, Value<'a>)>>> {
        let Some(part) = value.part() else { return Ok(value.is_nil().then(Vec::new)) };
        let (mut node, mut members) = (self.node(part)?, Vec::new());
        // Parts form a tree, so only damage could make this go round.
        while let Some(first) =
            node.get(&Name::FIRST).single().filter(|_| members.len() < self.size())
        {
            members.push((Name::FIRST, first));
            let rest = node.get(&Name::REST).single().filter(|rest| !rest.is_nil());
            let Some(next) = rest.and_then(Value::part) else {
                members.extend(rest.map(|rest| (Name::REST, rest)));
                return Ok(Some(members));
            };
            node = self.node(next)?;
        }
        for (name, values) in node.properties().filter(|(name, _)| name.is_membership()) {
            for member in values {
                members.push((name.clone(), member?));
            }
        }
        members.sort_by_key(|(name, _)| name.position().map(|(_, position)| position));
        Ok((!members.is_empty() || self.is_empty_container(&node)?).then_some(members))
    }

    fn is_empty_container(&self, node: &Node<'_>) -> Result<bool> {
        let is_container = |ty: &str| {
            is_named(ty, &UNNAMED)
                || [rdf::SEQ, rdf::BAG, rdf::ALT].iter().any(|it| it.as_str() == ty)
        };
        Ok(node.properties().all(|(name, _)| name.is_typing())
            && node.types(self.dictionary)?.iter().all(|ty| is_container(ty.as_str())))
    }
}

fn is_named(ty: &str, starts: &[&str]) -> bool {
    let local = ty.rsplit(['#', '/', ':']).next().unwrap_or(ty);
    starts.iter().any(|start| local.starts_with(start))
}
