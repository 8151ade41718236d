//! Joins the schema of Rust types with a stored one.
//!
//! The result admits all that either admits. So instances that are stored stay valid, and an old
//! and a new program settle on one schema after each has run once.

use indexmap::IndexSet;
use oxrdf::{Literal, NamedNode, NamedNodeRef, Triple};

use super::outline::{Declaration, Outline, Usage, node};
use super::overlay::{Overlay, StoredSchema, Widening};
use super::property::{Property, Range};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::Concept;
use crate::model::vocab::{owl, rdf, rdfs, schema, soda};

/// The change that lets `stored` describe the instances of `concept` too. It declares all that
/// the concept leads to, and is empty if nothing is new.
///
/// # Errors
/// `Mapping`, if no schema describes both the stored instances and the new ones.
pub(crate) fn widen(concept: &'static Concept, stored: &mut dyn StoredSchema) -> Result<Widening> {
    let renamed = stored.renamed()?;
    let mut widener = Widener { graph: Overlay::new(stored), renamed, conflict: None };
    widener.admit(concept)?;
    match widener.conflict {
        None => Ok(widener.graph.into_widening()),
        Some(conflict) => Err(Error::new(ErrorKind::Mapping, conflict)
            .context(format_args!("cannot store the schema of `{}`", concept.name))),
    }
}

/// The triples of `concepts` alone. Where they contradict each other, so do the triples, for
/// validation to report.
pub(super) fn from_nothing(concepts: &[&'static Concept]) -> Vec<Triple> {
    struct Nothing;

    impl StoredSchema for Nothing {
        fn about(&mut self, _: NamedNodeRef<'_>) -> Result<Vec<Triple>> {
            Ok(Vec::new())
        }

        fn subjects(&mut self, _: NamedNodeRef<'_>, _: NamedNodeRef<'_>) -> Result<Vec<NamedNode>> {
            Ok(Vec::new())
        }
    }

    let mut nothing = Nothing;
    let mut widener =
        Widener { graph: Overlay::new(&mut nothing), renamed: Vec::new(), conflict: None };
    let admitted = concepts.iter().try_for_each(|concept| widener.admit(concept));
    debug_assert!(admitted.is_ok(), "only reading the stored schema can fail");
    widener.graph.into_widening().insert
}

struct Widener<'a> {
    graph: Overlay<'a>,
    renamed: Vec<Vec<NamedNode>>,
    conflict: Option<String>,
}

/// The types that the stored instances of a concept have, if there can be any.
type History = Option<IndexSet<NamedNode>>;

impl Widener<'_> {
    fn admit(&mut self, concept: &'static Concept) -> Result<()> {
        // All concepts come first, since domains and ranges are compared along their hierarchy.
        let (mut declared, mut borrowed) = (Vec::new(), Vec::new());
        let mut pending = vec![concept];
        while let Some(concept) = pending.pop() {
            // A class that is only referred to is left as it is stored.
            let is_root = declared.is_empty();
            if !is_root && (concept.is_external || self.graph.is_concept(&node(concept.iri()))?) {
                continue;
            }
            let outline = Outline::of(concept);
            let histories = outline.declarations.iter().map(|it| self.history(it));
            let histories: Vec<_> = histories.collect::<Result<_>>()?;
            outline.declarations.iter().try_for_each(|it| self.declare(it))?;
            declared.extend(outline.declarations.into_iter().zip(histories));
            borrowed.extend(outline.borrowed);
            self.renamed.extend(outline.renamed);
            pending.extend(outline.referents.into_iter().rev());
        }
        for (declaration, history) in &declared {
            self.element(declaration)?;
            for usage in &declaration.properties {
                self.own_property(usage, &declaration.iri, history.is_some())?;
            }
        }
        borrowed.iter().try_for_each(|usage| self.borrowed_property(usage))?;
        declared.iter().try_for_each(|(declaration, history)| self.relax(declaration, history))?;
        self.renamed.clone().iter().try_for_each(|names| self.join(names))
    }

    /// Has each name of a renamed field admit the values of the others, since they are copied to it.
    fn join(&mut self, names: &[NamedNode]) -> Result<()> {
        for name in names {
            let Some(other) = Property::read(name, &mut self.graph)? else { continue };
            for name in names {
                self.change(name, |property, graph| property.admit_those_of(&other, graph))?;
            }
        }
        Ok(())
    }

    fn history(&mut self, declaration: &Declaration) -> Result<History> {
        let is_stored = self.graph.is_concept(&declaration.iri)?;
        is_stored.then(|| self.graph.lineage(&declaration.iri)).transpose()
    }

    fn declare(&mut self, declaration: &Declaration) -> Result<()> {
        let Declaration { iri, kind, .. } = declaration;
        if let Some(stored) = self.graph.kind(iri)?.filter(|stored| stored != kind) {
            self.conflict(format!("{iri} is a {stored} already, and cannot become a {kind}"));
        }
        self.graph.add(iri, rdf::TYPE, *kind)?;
        for supertype in &declaration.supertypes {
            self.graph.add(iri, soda::SUB_TYPE_OF, supertype.clone())?;
        }
        for class in declaration.supertypes.iter().chain(&declaration.superclasses) {
            self.graph.add(iri, rdfs::SUB_CLASS_OF, class.clone())?;
        }
        // Each release then finds the instances that the other makes.
        for alias in &declaration.aliases {
            self.graph.add(iri, rdfs::SUB_CLASS_OF, alias.clone())?;
            self.graph.add(alias, rdfs::SUB_CLASS_OF, iri.clone())?;
        }
        for class in &declaration.disjoint_with {
            self.graph.add(iri, owl::DISJOINT_WITH, class.clone())?;
        }
        self.comment(iri, declaration.comment)
    }

    /// The first comment stays, or two programs would take turns at it.
    fn comment(&mut self, subject: &NamedNode, comment: Option<&str>) -> Result<()> {
        match comment {
            Some(text) if !self.graph.has(subject, rdfs::COMMENT)? => {
                self.graph.add(subject, rdfs::COMMENT, Literal::new_simple_literal(text))
            }
            _ => Ok(()),
        }
    }

    fn element(&mut self, Declaration { iri, element, .. }: &Declaration) -> Result<()> {
        let Some(mut element) = element.clone() else { return Ok(()) };
        if let Some(stored) = self.graph.objects(iri, soda::COLLECTION_OF)?.pop() {
            let new = Range::exactly(element.clone());
            match Range::exactly(stored.clone()).join(&new, &mut self.graph)?.only() {
                Some(joined) if joined == stored => return Ok(()),
                Some(joined) => {
                    element = joined;
                    self.graph.remove(iri, soda::COLLECTION_OF, stored)?;
                }
                None => {
                    self.conflict(format!("{iri} is a collection of {stored}, not of {element}"))
                }
            }
        }
        self.graph.add(iri, soda::COLLECTION_OF, element)
    }

    fn own_property(
        &mut self,
        usage: &Usage,
        domain: &NamedNode,
        has_instances: bool,
    ) -> Result<()> {
        let iri = &usage.property;
        if self.graph.is_concept(iri)? {
            self.conflict(format!("{iri} is a type already, and cannot be a property too"));
        }
        let graph = &mut self.graph;
        let stored = Property::read(iri, graph)?;
        let is_added = match &stored {
            Some(stored) => !stored.covers(domain, graph)?,
            // An ontology describes it for classes of its own, and is not ours to rewrite.
            None if is_described(iri, graph)? => return self.annotate(usage),
            None => true,
        };
        let mut property =
            stored.clone().unwrap_or_else(|| Property::new(domain, usage.strength, &usage.range));
        property.admit_domain(domain, graph)?;
        property.admit_values(usage.strength, &usage.range, graph)?;
        if is_added && has_instances {
            property.make_optional(graph)?;
        }
        property.write(iri, stored.as_ref(), graph)?;
        self.annotate(usage)
    }

    fn annotate(&mut self, usage: &Usage) -> Result<()> {
        self.link(usage)?;
        self.comment(&usage.property, usage.comment)
    }

    fn link(&mut self, Usage { property, super_properties, .. }: &Usage) -> Result<()> {
        let mut others = super_properties.iter().cloned();
        others.try_for_each(|other| self.graph.add(property, rdfs::SUB_PROPERTY_OF, other))
    }

    /// Another type's property widens only if these values would break what is said of it.
    fn borrowed_property(&mut self, usage: &Usage) -> Result<()> {
        // Having no value breaks nothing outside the property's domain.
        let strength = usage.strength.unless_optional();
        self.change(&usage.property, |it, graph| it.admit_values(strength, &usage.range, graph))?;
        self.link(usage)
    }

    /// Makes optional each attribute that the old or the new instances of a concept lack.
    fn relax(&mut self, declaration: &Declaration, history: &History) -> Result<()> {
        for domain in self.graph.lineage(&declaration.iri)? {
            let is_gained = history.as_ref().is_some_and(|types| !types.contains(&domain));
            for property in self.graph.subjects(rdfs::DOMAIN, &domain)? {
                if is_gained || !declaration.always_written.contains(&property) {
                    self.change(&property, Property::make_optional)?;
                }
            }
        }
        Ok(())
    }

    fn change(
        &mut self,
        iri: &NamedNode,
        change: impl FnOnce(&mut Property, &mut Overlay<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(stored) = Property::read(iri, &mut self.graph)? else { return Ok(()) };
        let mut property = stored.clone();
        change(&mut property, &mut self.graph)?;
        property.write(iri, Some(&stored), &mut self.graph)
    }

    fn conflict(&mut self, what: String) {
        let remedy = "give the Rust type or field another IRI with `rename`, and migrate the data";
        self.conflict.get_or_insert_with(|| format!("{what}; {remedy}"));
    }
}

fn is_described(property: &NamedNode, graph: &mut Overlay<'_>) -> Result<bool> {
    Ok(graph.has(property, rdfs::DOMAIN)?
        || graph.has(property, rdfs::RANGE)?
        || graph.has(property, schema::DOMAIN_INCLUDES)?)
}
