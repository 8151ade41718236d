//! How a key compares its values, and the digests by which an index brings equal ones together.

use std::collections::BTreeMap;
use std::fmt;

use foldhash::HashSet;
use oxrdf::vocab::xsd;
use xxhash_rust::xxh3::xxh3_64;

use super::{Norm, Normal, folded};
use crate::model::description::{Field, Form, Kind, Type};

const WORDS: [(Norm, &str); 13] = [
    (Norm::Value, "value"),
    (Norm::Text, "text"),
    (Norm::Double, "double"),
    (Norm::Aliased, "aliased"),
    (Norm::Term, "term"),
    (Norm::Name, "name"),
    (Norm::Caseless, "caseless"),
    (Norm::Uuid, "uuid"),
    (Norm::Url, "url"),
    (Norm::Float, "float"),
    (Norm::Lexical, "lexical"),
    (Norm::Tuple, "tuple"),
    (Norm::Variant, "variant"),
];
const DIGEST: &str = "digest";

/// The norms of a key or an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Norms {
    /// One for each of its properties.
    pub(crate) outer: Vec<Norm>,
    /// For the properties of the tuples that those hold. Any other goes by value, and is left out
    /// of digests.
    inner: BTreeMap<String, Norm>,
    /// Whether equal values may have different sort keys, so that it takes an index of digests.
    pub(crate) has_digests: bool,
}

impl Norms {
    pub(crate) fn of_key(fields: &[&'static Field]) -> Self {
        let (mut inner, mut seen) = (BTreeMap::new(), HashSet::default());
        fields.iter().for_each(|field| list(&field.ty, true, &mut inner, &mut seen));
        Self {
            outer: fields.iter().map(|field| field.key_norm()).collect(),
            inner: inner.into_iter().filter_map(|(it, norm)| Some((it, norm?))).collect(),
            has_digests: fields.iter().any(|field| field.needs_digests()),
        }
    }

    /// For the second index that `index` on a field asks for, if its sort keys are not enough.
    pub(crate) fn of_index(field: &Field) -> Option<Self> {
        let norm = match field.ty.leaf() {
            Type::Part(concept) if !concept().variants.is_empty() => Norm::Variant,
            _ if field.norm == Norm::Caseless => Norm::Caseless,
            _ => return None,
        };
        Some(Self { outer: vec![norm], inner: BTreeMap::new(), has_digests: true })
    }

    /// Reads what [`Display`](fmt::Display) writes. Properties that get no word go by value.
    pub(crate) fn parse(text: &str, arity: usize) -> Option<Self> {
        let norm = |word| WORDS.iter().find(|(_, it)| *it == word).map(|(norm, _)| *norm);
        let mut norms = Self { outer: Vec::new(), inner: BTreeMap::new(), has_digests: false };
        for word in text.split_ascii_whitespace() {
            match word.rsplit_once('=') {
                Some((property, word)) => _ = norms.inner.insert(property.into(), norm(word)?),
                None if word == DIGEST => norms.has_digests = true,
                None => norms.outer.push(norm(word)?),
            }
        }
        norms.has_digests |= !norms.outer.iter().all(|norm| norm.is_sorted());
        norms.outer.resize(norms.outer.len().max(arity), Norm::Value);
        (norms.outer.len() == arity).then_some(norms)
    }

    /// Whether they are what a rule that states none has.
    pub(crate) fn are_usual(&self) -> bool {
        !self.has_digests && self.outer.iter().all(|norm| *norm == Norm::Value)
    }

    /// The positions of the properties whose case is ignored.
    pub(crate) fn caseless(&self) -> impl Iterator<Item = usize> {
        (0..self.outer.len()).filter(|at| self.outer[*at] == Norm::Caseless)
    }

    pub(crate) fn inner(&self, property: &str) -> Option<Norm> {
        self.inner.get(property).copied()
    }

    /// The name of the index of digests.
    pub(crate) fn index_name(&self, properties: &[impl AsRef<str>]) -> String {
        format!("{} {self}", Vec::from_iter(properties.iter().map(AsRef::as_ref)).join(" "))
    }

    /// A number that equal values of the property at a position share, unless the value is not
    /// all known. It is of the set of their terms, so that no form of a container changes it.
    pub(crate) fn digest(&self, position: usize, value: &Normal) -> Option<u64> {
        let mut terms = Vec::new();
        self.add_terms(value, Some(self.outer[position]), &mut terms)?;
        terms.sort_unstable();
        terms.dedup();
        Some(terms.into_iter().fold(0, u64::wrapping_add))
    }

    fn add_terms(&self, value: &Normal, norm: Option<Norm>, terms: &mut Vec<u64>) -> Option<()> {
        let mut add = |text: &str| terms.extend(norm.map(|_| xxh3_64(text.as_bytes())));
        match value {
            Normal::Literal(literal) if norm == Some(Norm::Lexical) => {
                add(&String::from_iter(folded(&literal.text()).filter(|it| it.is_alphanumeric())))
            }
            Normal::Literal(literal) => add(&literal.text()),
            Normal::Link(iri) => add(iri),
            Normal::List(all) => all.iter().try_for_each(|it| self.add_terms(it, norm, terms))?,
            Normal::Node(properties) => properties.iter().try_for_each(|(property, value)| {
                let norm = if property.is_empty() { norm } else { self.inner(property) };
                self.add_terms(value, norm, terms)
            })?,
            Normal::NaN => {}
            Normal::Elsewhere(_) | Normal::Unknown => return None,
        }
        Some(())
    }
}

/// Adds the properties of the tuples in a type. Each has its norm only if every field that maps it
/// has that, and holds just what is stored there.
fn list(
    ty: &Type,
    is_as_stored: bool,
    norms: &mut BTreeMap<String, Option<Norm>>,
    seen: &mut HashSet<(String, bool)>,
) {
    let concept = match ty {
        Type::Optional(inner) | Type::Sequence(inner) | Type::Set(inner) => {
            return list(inner, is_as_stored, norms, seen);
        }
        Type::Map(key, value) => {
            return [key, value].into_iter().for_each(|it| list(it, is_as_stored, norms, seen));
        }
        Type::Part(concept) if seen.insert((concept().iri(), is_as_stored)) => concept(),
        _ => return,
    };
    let concepts = concept.variants.iter().map(|variant| variant()).chain([concept]);
    for (owner, field) in concepts.flat_map(|it| it.all_fields()) {
        let is_as_stored = is_as_stored
            && !field.has_default
            && field.aliases.is_empty()
            && field.written_datatype().is_none()
            && field.norm != Norm::Aliased;
        if !field.is_members {
            let norm = is_as_stored.then_some(field.norm);
            norms.entry(owner.property(field)).or_insert(norm).take_if(|it| Some(*it) != norm);
        }
        list(&field.ty, is_as_stored, norms, seen);
    }
}

impl fmt::Display for Norms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |norm: &Norm| WORDS.iter().find(|it| it.0 == *norm).map_or("", |it| it.1);
        let words = self.outer.iter().map(word).chain(self.has_digests.then_some(DIGEST));
        f.write_str(&Vec::from_iter(words).join(" "))?;
        self.inner.iter().try_for_each(|(property, norm)| write!(f, " {property}={}", word(norm)))
    }
}

impl Field {
    /// A key is about all values of a property, so one language must not pass for another.
    pub(crate) fn key_norm(&self) -> Norm {
        if self.language.is_some() { Norm::Value } else { self.norm }
    }

    /// Whether the sort keys of an index can miss a value that equals another.
    pub(crate) fn needs_digests(&self) -> bool {
        let by_text = [xsd::TIME, xsd::DURATION, xsd::BASE_64_BINARY];
        !self.norm.is_sorted()
            || self.written_form().is_some_and(|form| form != Form::Repeated)
            || matches!(self.ty.leaf(), Type::Literal(it) if by_text.iter().any(|other| other.as_str() == *it))
    }

    /// Whether each of its members counts by itself in a key of so many fields.
    pub(crate) fn is_keyed_by_member(&self, arity: usize) -> bool {
        let is_collection =
            matches!(self.ty.required(), Type::Part(it) if it().kind == Kind::Collection);
        self.written_form() == Some(Form::Repeated)
            || (arity == 1 && (self.ty.holds_many() || is_collection))
    }
}
