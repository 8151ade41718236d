//! One declared field, and whether a struct could read what a node has for it.

use foldhash::HashSet;
use oxrdf::NamedNodeRef;
use oxrdf::vocab::{rdfs, xsd};

use crate::dataset::hierarchy::{Family, family};
use crate::dataset::place::Place;
use crate::dataset::rules::constraint::Tests;
use crate::dataset::sequence::{self, Expected, Layout};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::MAX_NESTING;
use crate::model::Oid;
use crate::model::graph::split_iri;
use crate::model::literal::reads_as;
use crate::record::{Name, Node, Origin, Reader, Value, Values};
use crate::source::catalog::{Entry, terms};

pub(super) struct Field {
    /// The name in Rust.
    pub(super) name: String,
    /// Its own property, and then its aliases.
    pub(super) properties: Vec<Name>,
    pub(super) language: Option<String>,
    pub(super) is_required: bool,
    is_repeated: bool,
    /// The containers between the field and its leaves, from the outside in.
    nesting: Vec<Container>,
    leaf: Leaf,
    /// What the Rust type of a leaf asks beyond its datatype, such as the bounds of a `u8`.
    tests: Tests,
}

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Option,
    Sequence,
    Map,
}

enum Leaf {
    Any,
    /// Of the first datatype, or of the second, which the field writes in its place.
    Literal(Vec<String>),
    Reference,
    Tuple(Family),
    Variant(Family),
}

/// Tuples that do not say what they are, each with the concept that it is read as.
pub(super) type Untyped = Vec<(Oid, Oid)>;

impl Field {
    pub(super) fn read(rule: &Entry, reader: &Reader, graph: &Option<Oid>) -> Result<Self> {
        let text = |term| Ok::<_, Error>(rule.literals(term)?.first().map(|it| it.value()));
        let container = |word| match word {
            "option" => Ok(Container::Option),
            "sequence" => Ok(Container::Sequence),
            "map" => Ok(Container::Map),
            other => Err(rule.malformed(format_args!("{:?} is no container", excerpt(other)))),
        };
        let nesting = text(terms::NESTING)?.unwrap_or("").split_whitespace().take(MAX_NESTING);
        let datatypes = Vec::from_iter(rule.iris(terms::DATATYPE).map(str::to_owned));
        let leaf = if let Some(tuple) = rule.optional_iri(terms::TUPLE)? {
            Leaf::Tuple(family(reader, tuple, graph)?)
        } else if let Some(enumeration) = rule.optional_iri(terms::VARIANT_OF)? {
            Leaf::Variant(family(reader, enumeration, graph)?)
        } else if rule.iris(terms::REFERS_TO).next().is_some() {
            Leaf::Reference
        } else if datatypes.is_empty() {
            Leaf::Any
        } else {
            Leaf::Literal(datatypes)
        };
        let name = |iri: &String| reader.dictionary().intern_name(iri, Origin::Struct);
        Ok(Self {
            name: text(terms::NAME)?.unwrap_or_default().to_owned(),
            properties: rule.properties()?.iter().map(name).collect::<Result<_>>()?,
            language: text(terms::LANGUAGE)?.map(str::to_ascii_lowercase),
            is_required: rule.has(terms::FORM, terms::REQUIRED),
            is_repeated: rule.has(terms::FORM, terms::REPEATED),
            nesting: nesting.map(container).collect::<Result<_>>()?,
            leaf,
            tests: Tests::read(rule, reader.dictionary())?,
        })
    }

    /// The property that it reads on a node, unless it finds no value.
    pub(super) fn found(&self, node: &Node<'_>) -> Option<&Name> {
        if self.holds_members() {
            return self.properties.first();
        }
        let property = self.properties.iter().find(|it| !node.get(it).is_empty())?;
        node.get(property).flatten().any(|value| self.sees(value)).then_some(property)
    }

    fn holds_members(&self) -> bool {
        self.properties[0] == Name::SODA_MEMBER
    }

    fn sees(&self, value: Value<'_>) -> bool {
        let language = self.language.as_deref();
        language.is_none() || !value.is_literal() || value.language() == language
    }

    /// Reads the values of the property that was [found](Self::found).
    ///
    /// # Errors
    /// `Mapping`, as a struct would give.
    pub(super) fn fit(&self, place: Place<'_>, node: &Node<'_>, found: &Name) -> Result<Untyped> {
        let (mut untyped, mut buffer) = (Untyped::new(), Vec::new());
        let values = node.get(found).filtered(&mut buffer, |value| self.sees(value))?;
        match &self.nesting[..] {
            [_, inner @ ..] if self.holds_members() => {
                sequence::members(node, &mut |it| self.value(place, it, inner, &mut untyped))?;
            }
            [] | [Container::Option, ..] => {
                self.value(place, one(values)?, &self.nesting, &mut untyped)?;
            }
            nesting => self.members(place, values, nesting, self.is_repeated, &mut untyped)?,
        }
        Ok(untyped)
    }

    fn value(
        &self,
        place: Place<'_>,
        value: Value<'_>,
        nesting: &[Container],
        untyped: &mut Untyped,
    ) -> Result<()> {
        match nesting {
            [] => self.leaf(place, value, untyped),
            _ => self.members(place, value.into(), nesting, false, untyped),
        }
    }

    /// Reads the outermost container of `nesting`.
    fn members(
        &self,
        place: Place<'_>,
        values: Values<'_>,
        nesting: &[Container],
        is_repeated: bool,
        untyped: &mut Untyped,
    ) -> Result<()> {
        let (container, inner) = (nesting[0], &nesting[1..]);
        let tuples = match (&self.leaf, container, inner) {
            (Leaf::Tuple(family) | Leaf::Variant(family), Container::Sequence, []) => Some(family),
            _ => None,
        };
        let is_member = |types: &[Oid]| {
            Ok(tuples.map_or(is_repeated && !inner.is_empty(), |it| has_any(it, types)))
        };
        let may_have_members = is_repeated || tuples.is_some();
        let expected = Expected { is_repeated, may_have_members, is_member: Some(&is_member) };
        // Several values would be taken for the members, even if each is a whole sequence.
        if values.len() > 1 && !is_repeated {
            for value in values {
                let value = value?;
                if (value.is_nil() || place.oid(value)?.is_some_and(|it| it.is_blank()))
                    && sequence::read(place, value.into(), expected, &mut |_, _| Ok(()))?
                        != Layout::Repeated
                {
                    return Err(misfit(format_args!("expected one list, found {}", values.len())));
                }
            }
        }
        let (mut count, mut keys) = (0, HashSet::default());
        sequence::read(place, values, expected, &mut |place, member| {
            count += 1;
            if container != Container::Map {
                return self.value(place, member, inner, untyped);
            }
            let entry = place.enter(member, |place, _, entry| {
                if !keys.insert(place.term(half(place, &entry, "keyOf")?)?) {
                    return Err(misfit("two entries of the map have one key"));
                }
                self.value(place, half(place, &entry, "valueOf")?, inner, untyped)
            });
            entry?.ok_or_else(|| mismatch("an entry of a map", place, member))
        })?;
        if container == Container::Option && count > 1 {
            return Err(misfit(format_args!("expected at most one member, found {count}")));
        }
        Ok(())
    }

    fn leaf(&self, place: Place<'_>, value: Value<'_>, untyped: &mut Untyped) -> Result<()> {
        let dictionary = place.dictionary();
        let types = || place.enter(value, |_, _, node| Ok(node.types(dictionary)?.into_owned()));
        let refuse = |what: &str| Err(mismatch(what, place, value));
        match &self.leaf {
            Leaf::Any => {}
            Leaf::Reference if place.oid(value)?.is_some() => {}
            Leaf::Reference => return refuse("a reference"),
            Leaf::Variant(family) if types()?.is_some_and(|it| has_any(&family[1..], &it)) => {}
            Leaf::Variant(family) => return refuse(&format!("a variant of {:?}", family[0])),
            Leaf::Tuple(family) => match types()?.zip(place.oid(value)?) {
                Some((types, _)) if has_any(family, &types) => {}
                Some((_, tuple)) => untyped.push((tuple, family[0].clone())),
                None => return refuse(&format!("a node of {:?}", family[0])),
            },
            Leaf::Literal(datatypes) => {
                let is = |datatype: NamedNodeRef<'_>| datatypes.iter().any(|it| datatype == **it);
                let fits = match value.scalar(dictionary)? {
                    Some(it) => is(rdfs::LITERAL) || datatypes.iter().any(|ty| reads_as(&it, ty)),
                    // A UUID or the name of a variant may be spelt as a link.
                    None if is(xsd::STRING) => value.is_link() && self.tests.fix_the_text(),
                    None => is(xsd::ANY_URI) && place.oid(value)?.is_some(),
                };
                if !fits {
                    return refuse(&format!("a value of <{}>", datatypes[0]));
                }
            }
        }
        match self.tests.first_unmet(place, value)? {
            Some(demand) => refuse(&format!("the value to {demand}")),
            None => Ok(()),
        }
    }
}

fn has_any(family: &[Oid], types: &[Oid]) -> bool {
    types.iter().any(|ty| family.contains(ty))
}

fn one(values: Values<'_>) -> Result<Value<'_>> {
    values
        .single()
        .ok_or_else(|| misfit(format_args!("expected one value, found {}", values.len())))
}

/// The key or the value of an entry of a map, by how the name of its property starts.
fn half<'a>(place: Place<'_>, entry: &Node<'a>, start: &str) -> Result<Value<'a>> {
    let is_it =
        |name| place.dictionary().text(name).is_ok_and(|it| split_iri(it).1.starts_with(start));
    one(entry.properties().find(|(name, _)| is_it(name)).map(|it| it.1).unwrap_or_default())
}

fn misfit(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Mapping, cause)
}

fn mismatch(expected: &str, place: Place<'_>, value: Value<'_>) -> Error {
    match place.term(value) {
        Ok(found) if found.is_blank_node() => {
            misfit(format_args!("expected {expected}, found a blank node"))
        }
        Ok(found) => misfit(format_args!("expected {expected}, found {}", excerpt(found))),
        Err(damage) => damage,
    }
}
