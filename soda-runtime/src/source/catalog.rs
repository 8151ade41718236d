//! Rules, roots and roles as the catalog states them. `docs/catalog.md` lists the vocabulary.

use std::collections::BTreeSet;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Quad, Term};

use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::vocab::{CATALOG, Membership};
use crate::source::{Pattern, Source};

/// The terms of the catalog.
pub(crate) mod terms {
    crate::model::vocab::vocabulary! {
        "urn:soda:catalog#";
        KEY = "Key",
        INDEX = "Index",
        TEXT_INDEX = "TextIndex",
        DEPENDENCY = "Dependency",
        END = "End",
        CONSTRAINT = "Constraint",
        FIELD = "Field",
        ON_DELETE = "OnDelete",
        ALIAS = "Alias",
        DEFAULT = "Default",
        LABEL = "Label",
        RETIRED = "Retired",
        DECLARATIONS = "Declarations",
        ROOT = "Root",
        CLASS = "class",
        INVERSE_CLASS = "inverseClass",
        INVERSE_PROPERTY = "inverseProperty",
        FORM = "form",
        REQUIRED = "Required",
        OPTIONAL = "Optional",
        REPEATED = "Repeated",
        LIST = "List",
        CONTAINER = "Container",
        COLLECTION = "Collection",
        CONTAINER_TYPE = "containerType",
        IS_BAG = "allowsDuplicates",
        MIN = "min",
        MAX = "max",
        MIN_LENGTH = "minLength",
        MAX_LENGTH = "maxLength",
        PATTERN = "pattern",
        ONE_OF = "oneOf",
        MEMBER_OF = "memberOf",
        LANGUAGE = "language",
        COMPARES = "compares",
        STRUCT = "struct",
        NESTING = "nesting",
        DATATYPE = "datatype",
        REFERS_TO = "refersTo",
        TUPLE = "tuple",
        VARIANT_OF = "variantOf",
        ACTION = "action",
        CASCADE = "Cascade",
        UNLINK = "Unlink",
        CLASS_ALIAS = "classAlias",
        ALSO_UNDER = "alsoUnder",
        VALUE = "value",
        WAS = "was",
        CURRENT = "current",
        SUPERSEDED = "superseded",
        NAME = "name",
        OBJECT = "object",
        GRAPH = "graph",
        MIGRATION = "Migration",
        POSITION = "position",
        TIME = "time",
        CONVERSION = "Conversion",
        ROLE = "Role",
        TRIPLESET = "tripleset",
        UNRESTRICTED = "unrestricted",
    }
}

/// A subject of the catalog, and all that is said about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub(crate) subject: Oid,
    pub(crate) facts: Vec<(NamedNode, Term)>,
}

impl Entry {
    /// A rule about some properties of a class. Its subject follows from those alone, so that
    /// declaring it again replaces it.
    pub(crate) fn new(
        kind: NamedNodeRef<'_>,
        class: Option<&str>,
        properties: &[String],
        detail: &str,
    ) -> Self {
        let identity =
            [kind.as_str(), class.unwrap_or(""), &properties.join(" "), detail].join(" ");
        let hash = u128::from_be_bytes(crate::record::digest(identity));
        let subject = Oid::new_unchecked(&format!("urn:soda:rule:{hash:032x}"));
        let mut rule = Self::empty(subject);
        rule.add(rdf::TYPE, kind);
        class.inspect(|class| rule.add(terms::CLASS, NamedNode::new_unchecked(*class)));
        for (property, position) in properties.iter().zip(1..) {
            rule.add(
                Membership::Rdf.property(position).as_ref(),
                NamedNode::new_unchecked(property),
            );
        }
        rule
    }

    /// An entry that says nothing. Putting it in place of another removes that one.
    pub(crate) fn empty(subject: Oid) -> Self {
        Self { subject, facts: Vec::new() }
    }

    pub(crate) fn add(&mut self, predicate: NamedNodeRef<'_>, object: impl Into<Term>) {
        self.facts.push((predicate.into(), object.into()));
    }

    /// The subjects of some kinds, at no cost for the others: there may be any number of roots.
    pub(crate) fn of_kinds(source: &dyn Source, kinds: &[NamedNodeRef<'_>]) -> Result<Vec<Self>> {
        let typed = Pattern::any().predicate(rdf::TYPE).graph(CATALOG);
        let quads = kinds.iter().flat_map(|&kind| source.quads(&typed.clone().object(kind)));
        let subjects: BTreeSet<Oid> =
            quads.map(|quad| Ok(quad?.subject.into())).collect::<Result<_>>()?;
        subjects.into_iter().map(|subject| Self::read(source, subject)).collect()
    }

    /// What the catalog says about one subject.
    pub(crate) fn read(source: &dyn Source, subject: Oid) -> Result<Self> {
        let quads = source.quads(&Pattern::any().subject(&subject).graph(CATALOG));
        Ok(Self {
            facts: quads
                .map(|quad| quad.map(|it| (it.predicate, it.object)))
                .collect::<Result<_>>()?,
            subject,
        })
    }

    /// Adds what it takes for the catalog to say just this about the subject.
    pub(crate) fn differences(
        &self,
        source: &dyn Source,
        remove: &mut Vec<Quad>,
        insert: &mut Vec<Quad>,
    ) -> Result<()> {
        let stored = Self::read(source, self.subject.clone())?;
        for (these, others, quads) in [(&stored, self, remove), (self, &stored, insert)] {
            let only_here = these.facts.iter().filter(|fact| !others.facts.contains(fact)).cloned();
            quads.extend(
                only_here.map(|(predicate, object)| {
                    Quad::new(&self.subject, predicate, object, CATALOG)
                }),
            );
        }
        Ok(())
    }

    /// Whether another has the same facts, in whatever order.
    pub(crate) fn says_the_same(&self, other: &Self) -> bool {
        let covers = |a: &Self, b: &Self| b.facts.iter().all(|fact| a.facts.contains(fact));
        covers(self, other) && covers(other, self)
    }

    /// A rule in words, for a message.
    pub(crate) fn describe(&self) -> String {
        let local = |iri: &str| iri.strip_prefix(terms::NAMESPACE).map(str::to_owned);
        let kind = self.iri(rdf::TYPE).ok().and_then(local).unwrap_or_default().to_lowercase();
        let properties = self.properties().unwrap_or_default().join(">, <");
        let class = self.iri(terms::CLASS).unwrap_or_default();
        let details = self.facts.iter().filter(|(it, _)| *it != terms::CLASS);
        let details = details.filter_map(|(predicate, object)| {
            let value = match object {
                Term::Literal(literal) => excerpt(literal.value()),
                other => other.to_string(),
            };
            Some(format!(" ({} {value})", local(predicate.as_str())?))
        });
        format!("the {kind} on <{properties}> of <{class}>{}", details.collect::<String>())
    }

    pub(crate) fn objects<'a>(
        &'a self,
        predicate: NamedNodeRef<'a>,
    ) -> impl Iterator<Item = &'a Term> {
        self.facts.iter().filter(move |(it, _)| *it == predicate).map(|(_, object)| object)
    }

    /// The IRIs among its values for a predicate.
    pub(crate) fn iris<'a>(&'a self, predicate: NamedNodeRef<'a>) -> impl Iterator<Item = &'a str> {
        self.objects(predicate).filter_map(|object| match object {
            Term::NamedNode(iri) => Some(iri.as_str()),
            _ => None,
        })
    }

    pub(crate) fn has(&self, predicate: NamedNodeRef<'_>, object: NamedNodeRef<'_>) -> bool {
        self.objects(predicate).any(|it| it.as_ref() == object.into())
    }

    pub(crate) fn is_true(&self, predicate: NamedNodeRef<'_>) -> bool {
        self.objects(predicate)
            .any(|it| *it == Literal::new_typed_literal("true", xsd::BOOLEAN).into())
    }

    pub(crate) fn optional_iri<'a>(
        &'a self,
        predicate: NamedNodeRef<'a>,
    ) -> Result<Option<&'a str>> {
        let mut objects = self.objects(predicate);
        match (objects.next(), objects.next()) {
            (None, _) => Ok(None),
            (Some(Term::NamedNode(iri)), None) => Ok(Some(iri.as_str())),
            _ => Err(self.malformed(format_args!("{predicate} takes one IRI"))),
        }
    }

    pub(crate) fn iri<'a>(&'a self, predicate: NamedNodeRef<'a>) -> Result<&'a str> {
        self.optional_iri(predicate)?
            .ok_or_else(|| self.malformed(format_args!("{predicate} is missing")))
    }

    pub(crate) fn literals<'a>(&'a self, predicate: NamedNodeRef<'a>) -> Result<Vec<&'a Literal>> {
        let literal = |term: &'a Term| match term {
            Term::Literal(literal) => Ok(literal),
            other => {
                Err(self
                    .malformed(format_args!("{predicate} takes a literal, not {}", excerpt(other))))
            }
        };
        self.objects(predicate).map(literal).collect()
    }

    /// The properties that the rule is about: at least one.
    pub(crate) fn properties(&self) -> Result<Vec<String>> {
        let mut properties = vec![self.iri(Membership::Rdf.property(1).as_ref())?.to_owned()];
        while let Some(next) =
            self.optional_iri(Membership::Rdf.property(properties.len() as u64 + 1).as_ref())?
        {
            properties.push(next.to_owned());
        }
        Ok(properties)
    }

    pub(crate) fn malformed(&self, cause: impl std::fmt::Display) -> Error {
        let message = format!("the rule {:?} of the catalog is malformed: {cause}", self.subject);
        Error::new(ErrorKind::Integrity, message).with_oid(&self.subject)
    }
}
