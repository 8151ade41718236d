//! What a reader sees of the views, and where the extent of a class or a property comes from.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode as Node, Quad, Term};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::compiled::Compiled;
use super::definition::{Form, Sort};
use super::schema::Schema;
use crate::error::Result;
use crate::model::Memo;
use crate::source::{MemorySource, Pattern, Source};
use crate::sparql::entailment::hierarchy::{Direction, Hierarchy, OrderedSet, iris};

/// The statements of a source with views: for a query, or for the definition of one view.
#[derive(Clone)]
pub(super) struct Sight {
    pub(super) shared: Arc<Shared>,
    /// A definition sees the stored statements and the views that it names, and so never itself.
    reader: Option<Arc<Compiled>>,
}

/// What all readers of one state have in common.
pub(super) struct Shared {
    pub(super) source: Arc<dyn Source>,
    pub(super) schema: Schema,
    /// What each generating view states in each graph, once it has been asked.
    pub(super) generated: Memo<(NamedNode, GraphName), MemorySource>,
    /// What a view that stands on others has answered to the definition of a further one.
    pub(super) answered: Memo<(NamedNode, Pattern), Arc<[Quad]>>,
}

/// One of the parts that an extent is the union of.
pub(super) enum Supply {
    /// The statements that name this class or property.
    Stored(NamedNode),
    View(Arc<Compiled>),
}

impl Sight {
    pub(super) fn new(source: Arc<dyn Source>, schema: Schema) -> Self {
        Self {
            shared: Arc::new(Shared {
                source,
                schema,
                generated: Memo::default(),
                answered: Memo::default(),
            }),
            reader: None,
        }
    }

    /// What the definition of a view sees.
    pub(super) fn of(&self, view: &Arc<Compiled>) -> Self {
        Self { shared: Arc::clone(&self.shared), reader: Some(Arc::clone(view)) }
    }

    /// Whether this is the sight of a definition, and the view that it asks uses further ones.
    pub(super) fn is_stacked_on(&self, view: &Compiled) -> bool {
        let family = &self.shared.schema.family;
        self.reader.is_some() && view.names.iter().any(|name| family.contains(name))
    }

    pub(super) fn hierarchy(&self) -> &Hierarchy {
        let schema = &self.shared.schema;
        if self.reader.is_some() { &schema.stored } else { &schema.whole }
    }

    /// A class or a property, and those above or below it that count. For a query that is none,
    /// unless a view stands in its hierarchy.
    pub(super) fn relatives(
        &self,
        sort: Sort,
        name: &NamedNode,
        direction: Direction,
    ) -> Result<Arc<OrderedSet<Node>>> {
        let node = Node::from(name.clone());
        match direction {
            _ if self.reader.is_none() && !self.shared.schema.kin.contains(&node) => {
                Ok(Arc::new(OrderedSet::from_iter([node])))
            }
            Direction::Up => self.hierarchy().above(sort.order(), node),
            Direction::Down => self.hierarchy().below(sort.order(), node),
        }
    }

    /// The view of this name, if it is in sight.
    pub(super) fn view(&self, name: &NamedNode) -> Option<&Arc<Compiled>> {
        self.shared.schema.family.get(name).filter(|_| self.sees(name))
    }

    pub(super) fn views(&self) -> impl Iterator<Item = &Arc<Compiled>> {
        self.shared.schema.family.iter().filter(|it| self.sees(&it.view.name))
    }

    fn sees(&self, name: &NamedNode) -> bool {
        self.reader.as_ref().is_none_or(|reader| reader.names.contains(name))
    }

    /// The statements about the views themselves that are in sight.
    pub(super) fn classification(&self) -> &[oxrdf::Triple] {
        if self.reader.is_some() { &[] } else { &self.shared.schema.triples }
    }

    /// The parts of an extent, apart from generated statements.
    pub(super) fn supplies(&self, sort: Sort, name: &NamedNode) -> Result<Vec<Supply>> {
        let below = self.relatives(sort, name, Direction::Down)?;
        let is_below = |name: &NamedNode| iris(&*below).any(|it| it == name);
        // With the whole hierarchy, the operands may be supplying all that a view would.
        let is_covered = |view: &Compiled| match &view.view.form {
            _ if self.reader.is_some() => false,
            Form::Union(_) => true,
            form => form.bases().into_iter().any(is_below),
        };
        let supply = |name: &NamedNode| match self.view(name).filter(|it| it.view.sort == sort) {
            Some(view) if view.generates() || is_covered(view) => None,
            Some(view) => Some(Supply::View(Arc::clone(view))),
            None => Some(Supply::Stored(name.clone())),
        };
        Ok(iris(&*below).filter_map(supply).collect())
    }

    /// The generating views whose templates may add to an extent.
    pub(super) fn generators(&self, sort: Sort, name: &NamedNode) -> Result<Vec<Arc<Compiled>>> {
        let below = self.relatives(sort, name, Direction::Down)?;
        let is_below = |name: &NamedNode| iris(&*below).any(|it| it == name);
        let adds = |view: &&Arc<Compiled>| {
            view.template.iter().any(|it| match (&it.predicate, &it.object, sort) {
                (NamedNodePattern::Variable(_), _, _) => true,
                (NamedNodePattern::NamedNode(property), _, Sort::Property) => is_below(property),
                (NamedNodePattern::NamedNode(property), _, _) if *property != rdf::TYPE => false,
                (_, TermPattern::NamedNode(class), _) => is_below(class),
                _ => true,
            })
        };
        Ok(self.views().filter(adds).cloned().collect())
    }

    /// Whether the classification may add to an extent.
    pub(super) fn is_schema(&self, name: &NamedNode) -> bool {
        let terms = [
            rdfs::CLASS,
            rdf::PROPERTY,
            rdfs::SUB_CLASS_OF,
            rdfs::SUB_PROPERTY_OF,
            rdfs::DOMAIN,
            rdfs::RANGE,
        ];
        self.reader.is_none() && terms.contains(&name.as_ref())
    }
}

/// The class or property whose extent holds the statements with this predicate and object.
pub(super) fn extent_of<'a>(
    predicate: &'a NamedNode,
    object: Option<&'a Term>,
) -> Option<(Sort, &'a NamedNode)> {
    match object {
        _ if *predicate != rdf::TYPE => Some((Sort::Property, predicate)),
        Some(Term::NamedNode(class)) => Some((Sort::Class, class)),
        _ => None,
    }
}
