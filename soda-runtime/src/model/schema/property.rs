//! What the schema says of one property. Every change to it admits more data, never less.

use std::collections::BTreeSet;

use oxrdf::{NamedNode, NamedNodeRef};

use super::overlay::Overlay;
use crate::error::Result;
use crate::model::scalar::integer_bounds;
use crate::model::vocab::{owl, rdf, rdfs, schema, soda, xsd};

/// How much is promised about the number of values, from most to least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Strength {
    /// One value, which only a reference may lack.
    Attribute,
    Functional,
    Plain,
}

impl Strength {
    /// What is left of it if only the greatest number of values counts.
    pub(super) fn unless_optional(self) -> Self {
        if self == Self::Functional { Self::Attribute } else { self }
    }
}

/// The classes of a property's values.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Range {
    classes: BTreeSet<NamedNode>,
    /// Whether they are concepts that every value conforms to, rather than examples.
    is_exact: bool,
}

impl Range {
    /// No claim about the values: joined with any range, it changes nothing.
    pub(super) const NONE: Self = Self { classes: BTreeSet::new(), is_exact: true };

    pub(super) fn exactly(concept: NamedNode) -> Self {
        Self { classes: BTreeSet::from([concept]), is_exact: true }
    }

    pub(super) fn open(classes: impl IntoIterator<Item = NamedNode>) -> Self {
        Self { classes: classes.into_iter().collect(), is_exact: false }
    }

    /// The one concept that all values conform to.
    pub(super) fn only(&self) -> Option<NamedNode> {
        self.classes.first().filter(|_| self.is_exact && self.classes.len() == 1).cloned()
    }

    /// A property with tagged text is apt to have untagged text too, so it states no concept.
    pub(super) fn of_field(mut self) -> Self {
        self.is_exact &= !self.classes.contains(&rdf::LANG_STRING.into_owned());
        self
    }

    fn has_container(&self, graph: &mut Overlay<'_>) -> Result<bool> {
        for class in &self.classes {
            let is_plain = [rdf::LIST, rdf::SEQ, rdf::BAG, rdf::ALT].contains(&class.as_ref());
            if is_plain || graph.kind(class)? == Some(soda::COLLECTION) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A range that admits the values of both, and is `self` if that does.
    pub(super) fn join(&self, other: &Self, graph: &mut Overlay<'_>) -> Result<Self> {
        if *other == Self::NONE {
            return Ok(self.clone());
        }
        if let (true, Some(new)) = (self.is_exact, other.only()) {
            let mut admits_new = true;
            for old in &self.classes {
                admits_new &= conforms(&new, old, graph)?;
            }
            if admits_new {
                return Ok(self.clone());
            }
            for old in &self.classes {
                if conforms(old, &new, graph)? {
                    return Ok(other.clone());
                } else if is_integer(old) && is_integer(&new) {
                    return Ok(Self::exactly(xsd::INTEGER.into()));
                }
            }
        }
        Ok(Self::open(self.classes.union(&other.classes).cloned()))
    }
}

fn is_integer(datatype: &NamedNode) -> bool {
    integer_bounds(datatype.as_str()).is_some()
}

/// Whether all values of the concept `narrow` conform to `wide`.
fn conforms(narrow: &NamedNode, wide: &NamedNode, graph: &mut Overlay<'_>) -> Result<bool> {
    let admits_integers = *wide == xsd::INTEGER || *wide == xsd::DECIMAL;
    Ok((admits_integers && is_integer(narrow)) || graph.lineage(narrow)?.contains(wide))
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Property {
    domains: BTreeSet<NamedNode>,
    /// Whether unrelated types have it, so that it has no `rdfs:domain`.
    is_shared: bool,
    strength: Strength,
    range: Range,
}

impl Property {
    pub(super) fn new(domain: &NamedNode, strength: Strength, range: &Range) -> Self {
        let domains = BTreeSet::from([domain.clone()]);
        Self { domains, is_shared: false, strength, range: range.clone() }
    }

    /// What is said of a property, if some concept has it.
    pub(super) fn read(iri: &NamedNode, graph: &mut Overlay<'_>) -> Result<Option<Self>> {
        let mut domains = graph.concepts(iri, rdfs::DOMAIN)?;
        let is_shared = domains.is_empty();
        if is_shared {
            domains = graph.concepts(iri, schema::DOMAIN_INCLUDES)?;
        }
        if domains.is_empty() {
            return Ok(None);
        }
        let strength = if graph.is_a(iri, soda::ATTRIBUTE)? {
            Strength::Attribute
        } else if graph.is_a(iri, owl::FUNCTIONAL_PROPERTY)? {
            Strength::Functional
        } else {
            Strength::Plain
        };
        let range = match graph.concepts(iri, rdfs::RANGE)? {
            classes if classes.is_empty() => {
                Range::open(graph.objects(iri, schema::RANGE_INCLUDES)?)
            }
            classes => Range { classes: classes.into_iter().collect(), is_exact: true },
        };
        Ok(Some(Self { domains: domains.into_iter().collect(), is_shared, strength, range }))
    }

    /// Whether the instances of `concept` have this property already.
    pub(super) fn covers(&self, concept: &NamedNode, graph: &mut Overlay<'_>) -> Result<bool> {
        Ok(graph.lineage(concept)?.iter().any(|it| self.domains.contains(it)))
    }

    pub(super) fn admit_domain(
        &mut self,
        concept: &NamedNode,
        graph: &mut Overlay<'_>,
    ) -> Result<()> {
        if self.covers(concept, graph)? {
            return Ok(());
        }
        let mut is_above_all = !self.is_shared;
        for domain in &self.domains {
            is_above_all &= graph.lineage(domain)?.contains(concept);
        }
        if is_above_all {
            self.domains.clear();
        }
        self.is_shared = !is_above_all;
        self.domains.insert(concept.clone());
        Ok(())
    }

    pub(super) fn admit_values(
        &mut self,
        strength: Strength,
        range: &Range,
        graph: &mut Overlay<'_>,
    ) -> Result<()> {
        self.strength = self.strength.max(strength);
        self.range = self.range.join(range, graph)?;
        // A sequence that finds a lone value keeps that form, and so grows by repeated triples.
        if self.range.classes.len() > 1 && self.range.has_container(graph)? {
            self.strength = Strength::Plain;
        }
        Ok(())
    }

    /// Admits the values of another name of the same field.
    pub(super) fn admit_those_of(&mut self, other: &Self, graph: &mut Overlay<'_>) -> Result<()> {
        self.admit_values(other.strength, &other.range, graph)
    }

    /// Lets instances go without a value.
    pub(super) fn make_optional(&mut self, graph: &mut Overlay<'_>) -> Result<()> {
        for class in &self.range.classes {
            if graph.kind(class)? != Some(soda::CLASS) {
                self.strength = self.strength.max(Strength::Functional);
            }
        }
        Ok(())
    }

    /// Replaces the triples of `old`. Whatever else is said of the property stays.
    pub(super) fn write(
        &self,
        iri: &NamedNode,
        old: Option<&Self>,
        graph: &mut Overlay<'_>,
    ) -> Result<()> {
        if old == Some(self) {
            return Ok(());
        }
        for (predicate, object) in old.into_iter().flat_map(Self::pairs) {
            graph.remove(iri, predicate, object)?;
        }
        self.pairs()
            .into_iter()
            .try_for_each(|(predicate, object)| graph.add(iri, predicate, object))
    }

    fn pairs(&self) -> Vec<(NamedNodeRef<'static>, NamedNodeRef<'_>)> {
        let is_exact = self.range.is_exact && !self.is_shared;
        let types: &[_] = match self.strength {
            _ if self.is_shared => &[rdf::PROPERTY],
            Strength::Attribute if is_exact => &[soda::ATTRIBUTE],
            Strength::Attribute | Strength::Functional => {
                &[rdf::PROPERTY, owl::FUNCTIONAL_PROPERTY]
            }
            Strength::Plain => &[rdf::PROPERTY],
        };
        let domain = if self.is_shared { schema::DOMAIN_INCLUDES } else { rdfs::DOMAIN };
        let range = if is_exact { rdfs::RANGE } else { schema::RANGE_INCLUDES };
        let types = types.iter().map(|class| (rdf::TYPE, *class));
        let domains = self.domains.iter().map(|class| (domain, class.as_ref()));
        let ranges = self.range.classes.iter().map(|class| (range, class.as_ref()));
        types.chain(domains).chain(ranges).collect()
    }
}
