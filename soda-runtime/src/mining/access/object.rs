//! Objects and parts that have no Rust type.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{
    BlankNode, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term,
    Triple,
};

use crate::error::{Error, ErrorKind, Result};
use crate::limits::MAX_NESTING;
use crate::model::Oid;
use crate::model::vocab::{Membership, rdf, soda};
use crate::syntax::Prefixes;

/// Any object, tuple or collection, whole: its properties, its members, and the parts among them.
///
/// It displays as an indented outline. The alternate form, `{:#}`, shortens no IRI.
#[derive(Clone, Debug)]
pub struct DynamicObject {
    pub(super) oid: Oid,
    pub(super) properties: BTreeMap<NamedNode, Vec<DynamicValue>>,
    pub(super) members: Vec<DynamicValue>,
    pub(super) layout: Layout,
    /// The old and the new term of each value that was amended, by its property and its index.
    amended: BTreeMap<(NamedNode, usize), [Term; 2]>,
    /// For display. Only the outermost object has any.
    pub(super) prefixes: Option<Arc<Prefixes>>,
}

/// The value of a property, or a member of a collection.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum DynamicValue {
    /// A literal, exactly as stored.
    Literal(Literal),
    /// A link to an IRI, or to a blank node that is shared or nested too deep to be a part.
    Reference(Oid),
    /// A tuple, a collection or a list that belongs to this place alone.
    Part(DynamicObject),
    /// A triple term.
    Triple(Box<Triple>),
}

/// How the members were stored, so that writing them back changes no more than it must.
#[derive(Clone, Debug)]
pub(super) enum Layout {
    /// Under membership properties, one for each member.
    Positions(Vec<NamedNode>),
    /// As an `rdf:List`, with these cells after the first.
    List(Vec<BlankNode>),
}

impl DynamicObject {
    /// An object with nothing in it yet.
    pub fn new(oid: Oid) -> Self {
        let (properties, layout) = (BTreeMap::new(), Layout::Positions(Vec::new()));
        Self {
            oid,
            properties,
            members: Vec::new(),
            layout,
            amended: BTreeMap::new(),
            prefixes: None,
        }
    }

    /// A new tuple or collection, with nothing in it yet.
    pub fn part() -> Self {
        Self::new(NamedOrBlankNode::from(BlankNode::default()).into())
    }

    /// A new `rdf:List`, with no members yet.
    pub fn list() -> Self {
        Self { layout: Layout::List(Vec::new()), ..Self::part() }
    }

    /// Its OID. That of a part is a blank node.
    pub fn oid(&self) -> &Oid {
        &self.oid
    }

    /// Its stated types, each once.
    pub fn types(&self) -> Vec<&Oid> {
        let stated = self.get(soda::TYPE).iter().chain(self.get(rdf::TYPE));
        let mut types: Vec<&Oid> = stated.filter_map(DynamicValue::as_reference).collect();
        types.sort_unstable();
        types.dedup();
        types
    }

    /// Each property with its values, by IRI. Types are among them, and members are not.
    pub fn properties(&self) -> impl Iterator<Item = (&NamedNode, &[DynamicValue])> {
        self.properties.iter().map(|(property, values)| (property, values.as_slice()))
    }

    /// The values of a property, of which there may be none.
    pub fn get<'a>(&self, property: impl Into<NamedNodeRef<'a>>) -> &[DynamicValue] {
        self.properties.get(&property.into().into_owned()).map_or(&[], Vec::as_slice)
    }

    /// The values of a property, to change them or the parts among them.
    pub fn get_mut<'a>(&mut self, property: impl Into<NamedNodeRef<'a>>) -> &mut [DynamicValue] {
        self.properties.get_mut(&property.into().into_owned()).map_or(&mut [], Vec::as_mut_slice)
    }

    /// Makes this the only value of a property.
    pub fn set(&mut self, property: impl Into<NamedNode>, value: impl Into<DynamicValue>) {
        self.properties.insert(property.into(), vec![value.into()]);
    }

    /// Gives a property one more value.
    pub fn add(&mut self, property: impl Into<NamedNode>, value: impl Into<DynamicValue>) {
        self.properties.entry(property.into()).or_default().push(value.into());
    }

    /// Corrects the value at an index among those of a property or, with `soda:member`, among the
    /// members. The new value takes the triplesets of the old, as one that is added does not.
    ///
    /// It gives the old value, or changes nothing if there is none.
    pub fn amend(
        &mut self,
        property: impl Into<NamedNode>,
        index: usize,
        value: impl Into<DynamicValue>,
    ) -> Option<DynamicValue> {
        let (property, value) = (property.into(), value.into());
        let values =
            if property == soda::MEMBER { &mut self.members } else { self.get_mut(&property) };
        let (new, old) = (value.term(), std::mem::replace(values.get_mut(index)?, value));
        let terms = self.amended.entry((property, index)).or_insert([old.term(), old.term()]);
        // Another value may have moved here since the last time.
        let former = if terms[1] == old.term() { terms[0].clone() } else { old.term() };
        *terms = [former, new];
        Some(old)
    }

    /// Takes all values of a property away.
    pub fn remove<'a>(&mut self, property: impl Into<NamedNodeRef<'a>>) -> Vec<DynamicValue> {
        self.properties.remove(&property.into().into_owned()).unwrap_or_default()
    }

    /// The members of a SODA collection, an RDF container or an `rdf:List`, in order.
    pub fn members(&self) -> &[DynamicValue] {
        &self.members
    }

    /// Whether it is an `rdf:List`, which states no type.
    pub fn is_list(&self) -> bool {
        matches!(self.layout, Layout::List(_))
    }

    /// The members, to change them. They are written back in the form that they had.
    pub fn members_mut(&mut self) -> &mut Vec<DynamicValue> {
        &mut self.members
    }

    /// The statements that make up the object and its parts.
    ///
    /// A part that was cloned into several places becomes a node of its own in each.
    ///
    /// # Errors
    /// [`ErrorKind::Limit`] if parts nest deeper than [`MAX_NESTING`].
    pub fn to_triples(&self) -> Result<Vec<Triple>> {
        Ok(self.statements(&|_| true)?.into_iter().map(|it| it.triple).collect())
    }

    /// The same, with a new blank node for each part that `keeps_label` does not accept.
    pub(super) fn statements(&self, keeps_label: KeepsLabel<'_>) -> Result<Vec<Statement>> {
        let node = NamedOrBlankNode::from(&self.oid);
        let used = HashSet::from_iter([node.clone()]);
        let mut writer = Writer { statements: Vec::new(), used, keeps_label };
        writer.object(node, self, 0)?;
        Ok(writer.statements)
    }

    /// The stored term that a value has amended.
    fn former(&self, property: NamedNodeRef<'_>, value: &DynamicValue) -> Option<Term> {
        let mut amended = self.amended.iter().filter(|((it, _), _)| *it == property);
        amended.find(|(_, [_, new])| *new == value.term()).map(|(_, [old, _])| old.clone())
    }

    /// The membership property of each member: the stored ones, unless their number changed.
    fn positions(&self, stored: &[NamedNode]) -> Vec<NamedNode> {
        if stored.len() == self.members.len() && !stored.iter().any(|it| *it == soda::MEMBER) {
            return stored.to_vec();
        }
        let family = match stored.first().and_then(|it| Membership::parse(it.as_str())) {
            Some((family, _)) => family,
            None if self.get(soda::TYPE).is_empty() => Membership::Rdf,
            None => Membership::Soda,
        };
        (1..).take(self.members.len()).map(|position| family.property(position)).collect()
    }
}

/// Compares content, and the OIDs of objects but not those of parts.
impl PartialEq for DynamicObject {
    fn eq(&self, other: &Self) -> bool {
        (self.oid == other.oid || self.oid.is_blank() && other.oid.is_blank())
            && self.properties == other.properties
            && self.members == other.members
    }
}

type KeepsLabel<'a> = &'a dyn Fn(NamedOrBlankNodeRef<'_>) -> bool;

/// A statement of an object. One that leads to a part comes before those about the part.
pub(super) struct Statement {
    pub(super) triple: Triple,
    pub(super) leads_to_part: bool,
    /// The object of the stored statement that this one corrects.
    pub(super) former: Option<Term>,
}

struct Writer<'a> {
    keeps_label: KeepsLabel<'a>,
    statements: Vec<Statement>,
    used: HashSet<NamedOrBlankNode>,
}

impl Writer<'_> {
    /// The node of a part itself if it may stay and is not taken yet, or else a new one.
    fn claim(&mut self, node: NamedOrBlankNode) -> NamedOrBlankNode {
        let is_kept = node.is_blank_node() && (self.keeps_label)(node.as_ref());
        if is_kept && self.used.insert(node.clone()) { node } else { BlankNode::default().into() }
    }

    fn object(
        &mut self,
        node: NamedOrBlankNode,
        object: &DynamicObject,
        depth: usize,
    ) -> Result<()> {
        if depth > MAX_NESTING {
            let message = format!("parts nest deeper than the limit of {MAX_NESTING}");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        for (property, values) in &object.properties {
            for value in values {
                let former = object.former(property.as_ref(), value);
                self.edge(&node, property.clone(), (value, former), depth)?;
            }
        }
        let members = object.members.iter().map(|it| (it, object.former(soda::MEMBER, it)));
        match &object.layout {
            Layout::Positions(stored) => {
                for (position, member) in object.positions(stored).into_iter().zip(members) {
                    self.edge(&node, position, member, depth)?;
                }
            }
            Layout::List(cells) => {
                let (mut cell, mut stored) = (node, cells.iter().cloned());
                for (at, member) in members.enumerate() {
                    self.edge(&cell, rdf::FIRST.into(), member, depth)?;
                    let next = match object.members.get(at + 1) {
                        Some(_) => self.claim(stored.next().unwrap_or_default().into()),
                        None => rdf::NIL.into(),
                    };
                    let triple = Triple::new(cell, rdf::REST, next.clone());
                    let leads_to_part = next.is_blank_node();
                    self.statements.push(Statement { triple, leads_to_part, former: None });
                    cell = next;
                }
            }
        }
        Ok(())
    }

    fn edge(
        &mut self,
        subject: &NamedOrBlankNode,
        property: NamedNode,
        (value, former): (&DynamicValue, Option<Term>),
        depth: usize,
    ) -> Result<()> {
        let (object, former, part) = match value {
            DynamicValue::Part(DynamicObject { layout: Layout::List(_), members, .. })
                if members.is_empty() =>
            {
                (rdf::NIL.into(), former.or(Some(value.term())), None)
            }
            DynamicValue::Part(part) => {
                let node = self.claim(part.oid.as_node().into_owned());
                (node.clone().into(), former, Some((node, part)))
            }
            value => (value.term(), former, None),
        };
        let triple = Triple::new(subject.clone(), property, object);
        self.statements.push(Statement { triple, leads_to_part: part.is_some(), former });
        part.map_or(Ok(()), |(node, part)| self.object(node, part, depth + 1))
    }
}

impl DynamicValue {
    /// It as the object of a statement. A part is its blank node.
    pub fn term(&self) -> Term {
        match self {
            Self::Literal(literal) => literal.clone().into(),
            Self::Reference(oid) | Self::Part(DynamicObject { oid, .. }) => oid.into(),
            Self::Triple(triple) => Term::Triple(triple.clone()),
        }
    }

    /// The literal, if it is one.
    pub fn as_literal(&self) -> Option<&Literal> {
        if let Self::Literal(literal) = self { Some(literal) } else { None }
    }

    /// The target, if it is a reference.
    pub fn as_reference(&self) -> Option<&Oid> {
        if let Self::Reference(oid) = self { Some(oid) } else { None }
    }

    /// The part, if it is one.
    pub fn as_part(&self) -> Option<&DynamicObject> {
        if let Self::Part(part) = self { Some(part) } else { None }
    }

    /// The part, if it is one, to change it.
    pub fn as_part_mut(&mut self) -> Option<&mut DynamicObject> {
        if let Self::Part(part) = self { Some(part) } else { None }
    }
}

impl From<Literal> for DynamicValue {
    fn from(literal: Literal) -> Self {
        Self::Literal(literal)
    }
}

impl From<Oid> for DynamicValue {
    fn from(oid: Oid) -> Self {
        Self::Reference(oid)
    }
}

impl From<NamedNode> for DynamicValue {
    fn from(iri: NamedNode) -> Self {
        Self::Reference(iri.into())
    }
}

impl From<DynamicObject> for DynamicValue {
    fn from(part: DynamicObject) -> Self {
        Self::Part(part)
    }
}

impl From<Triple> for DynamicValue {
    fn from(triple: Triple) -> Self {
        Self::Triple(Box::new(triple))
    }
}
