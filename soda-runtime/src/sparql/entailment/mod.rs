//! RDFS entailment with the SODA axioms, computed as patterns ask for it.

pub(crate) mod hierarchy;
mod rules;

use std::iter;
use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, NamedOrBlankNode as Node, NamedOrBlankNodeRef, Quad, Term};

use self::hierarchy::{Order, OrderedSet, iris};
use self::rules::Rules;
use crate::error::Result;
use crate::model::vocab::soda;
use crate::source::stream::{Stream, distinct, expand, expand_streams, or_error};
use crate::source::{Pattern, Quads, Source};

/// A [`Source`] with the statements of another and those that follow from them.
///
/// It applies `rdfs:subClassOf`, `rdfs:subPropertyOf`, `rdfs:domain` and `rdfs:range`, as stated
/// in any graph, and the SODA axioms. A conclusion is in the graph of the statement that it comes
/// from. Nothing is stored. What holds of every term alike, such as being an `rdfs:Resource`, is
/// left out.
///
/// ```
/// use soda_runtime::oxrdf::{GraphName, NamedNode, Quad};
/// use soda_runtime::sparql::Entailed;
/// use soda_runtime::vocab::{rdf, rdfs};
/// use soda_runtime::{MemorySource, Pattern, Source};
///
/// let [rex, dog, animal] = ["Rex", "Dog", "Animal"].map(|it| NamedNode::new_unchecked(format!("urn:{it}")));
/// let entailed = Entailed::new(MemorySource::from_iter([
///     Quad::new(rex, rdf::TYPE, dog.clone(), GraphName::DefaultGraph),
///     Quad::new(dog, rdfs::SUB_CLASS_OF, animal.clone(), GraphName::DefaultGraph),
/// ]));
/// assert_eq!(entailed.quads(&Pattern::any().predicate(rdf::TYPE).object(animal)).count(), 1);
/// ```
#[derive(Clone)]
pub struct Entailed(Arc<Rules>);

impl Entailed {
    /// Wraps a source.
    pub fn new(source: impl Source) -> Self {
        Self(Arc::new(Rules::new(Arc::new(source))))
    }

    fn find(&self, pattern: &Pattern) -> Result<Quads> {
        let is_derived = pattern.predicate.as_ref().map_or(Ok(true), |it| self.0.is_derived(it))?;
        let object = pattern.object.clone().map(Node::try_from);
        let nodes = match (&pattern.subject, &pattern.predicate, object) {
            (_, Some(predicate), _) if !is_derived => return self.inherited(pattern, predicate),
            (_, Some(predicate), Some(Ok(class))) if *predicate == rdf::TYPE => {
                return self.instances(pattern, class);
            }
            (Some(subject), _, _) => Box::new(iter::once(Ok(subject.clone()))),
            (None, _, Some(_)) => distinct(self.nodes_leading_to(pattern)?),
            (None, Some(link), None) if *link == rdfs::SUB_PROPERTY_OF => {
                self.nodes_of_type(pattern, rdf::PROPERTY.into())?
            }
            (None, Some(link), None)
                if *link == rdfs::SUB_CLASS_OF || *link == soda::SUB_TYPE_OF =>
            {
                self.nodes_of_type(pattern, rdfs::CLASS.into())?
            }
            (None, _, None) => self.all_nodes(within(pattern)),
        };
        let (rules, pattern) = (Arc::clone(&self.0), pattern.clone());
        Ok(expand(nodes, move |node| {
            let mut about = rules.describe(&node, &pattern.graph)?;
            about.retain(|quad| pattern.matches(quad));
            Ok(about)
        }))
    }

    /// The statements of a property and its subproperties, as its own.
    fn inherited(&self, pattern: &Pattern, property: &NamedNode) -> Result<Quads> {
        let below = self.0.hierarchy.below(Order::Properties, property.clone())?;
        let is_endless =
            [soda::MEMBER, rdfs::MEMBER].iter().any(|it| below.contains(&Node::from(*it)));
        if below.len() == 1 && !is_endless {
            return Ok(self.0.source.quads(pattern));
        }
        let (rules, property) = (Arc::clone(&self.0), property.clone());
        let predicates =
            if is_endless { vec![None] } else { iris(&*below).cloned().map(Some).collect() };
        let stored = self.stored(
            predicates.into_iter().map(|predicate| Pattern { predicate, ..pattern.clone() }),
        );
        Ok(distinct(expand(stored, move |quad| {
            let implies = !is_endless || rules.meaning(&quad.predicate)?.implies(property.as_ref());
            Ok(implies.then(|| Quad { predicate: property.clone(), ..quad }))
        })))
    }

    /// The `rdf:type` statements for one class.
    fn instances(&self, pattern: &Pattern, class: Node) -> Result<Quads> {
        let by_subject = Pattern { subject: pattern.subject.clone(), ..within(pattern) };
        let by_object =
            Pattern { object: pattern.subject.clone().map(Term::from), ..within(pattern) };
        let mut reasons = Vec::new();
        for class in self.0.hierarchy.below(Order::Classes, class.clone())?.iter() {
            reasons.push((by_subject.clone().object(class.clone()), rdf::TYPE.into(), false));
        }
        for (end, pattern, is_object) in
            [(rdfs::DOMAIN, by_subject, false), (rdfs::RANGE, by_object, true)]
        {
            let properties = self.0.typing_properties(&class, end)?;
            reasons.extend(iris(&properties).map(|it| (pattern.clone(), it.clone(), is_object)));
        }
        let this = self.clone();
        let typed = expand_streams(
            reasons,
            move |(pattern, property, is_object): (Pattern, NamedNode, bool)| {
                let class = class.clone();
                Ok(expand(
                    this.inherited(&pattern.predicate(property.clone()), &property)?,
                    move |quad| {
                        let node = if is_object {
                            Node::try_from(quad.object).ok()
                        } else {
                            Some(quad.subject)
                        };
                        Ok(node
                            .map(|node| Quad::new(node, rdf::TYPE, class.clone(), quad.graph_name)))
                    },
                ))
            },
        );
        let is_one_statement = pattern.subject.is_some() && pattern.graph.is_some();
        Ok(if is_one_statement { Box::new(typed.take(1)) } else { distinct(typed) })
    }

    fn nodes_of_type(&self, pattern: &Pattern, class: Node) -> Result<Stream<Node>> {
        Ok(distinct(subjects(self.instances(&within(pattern), class)?)))
    }

    /// The nodes that may have the pattern's object as a value.
    fn nodes_leading_to(&self, pattern: &Pattern) -> Result<Stream<Node>> {
        let stored = subjects(self.0.source.quads(&Pattern { predicate: None, ..pattern.clone() }));
        let Some(Ok(node)) = pattern.object.clone().map(Node::try_from) else { return Ok(stored) };
        let mut below = OrderedSet::default();
        for order in [Order::Classes, Order::Properties] {
            below.extend(self.0.hierarchy.below(order, node.clone())?.iter().cloned());
        }
        let below = below.into_iter().map(Ok);
        let typing = self.0.meaning(&rdf::TYPE.into())?;
        Ok(if pattern.predicate.as_ref().is_none_or(|it| typing.implies(it.as_ref())) {
            Box::new(stored.chain(below).chain(self.nodes_of_type(pattern, node)?))
        } else {
            Box::new(below)
        })
    }

    /// Every node that something follows about, once, in bounded memory: each is named when the
    /// scan comes to the first statement about it, or else to the first that mentions it.
    fn all_nodes(&self, within: Pattern) -> Stream<Node> {
        let (rules, mut first_of_subject) = (Arc::clone(&self.0), None::<Quad>);
        expand(self.0.source.quads(&within), move |quad| {
            let first = |pattern: Pattern| rules.source.quads(&pattern).next().transpose();
            if first_of_subject.as_ref().is_none_or(|it| it.subject != quad.subject) {
                first_of_subject = first(within.clone().subject(quad.subject.clone()))?;
            }
            let mut nodes = Vec::new();
            if first_of_subject.as_ref() == Some(&quad) {
                nodes.push(quad.subject.clone());
            }
            if let Ok(object) = Node::try_from(quad.object.clone())
                && first(within.clone().subject(object.clone()))?.is_none()
                && first(within.clone().object(object.clone()))? == Some(quad)
            {
                nodes.push(object);
            }
            Ok(nodes)
        })
    }

    fn stored(&self, patterns: impl IntoIterator<Item = Pattern>) -> Quads {
        let source = Arc::clone(&self.0.source);
        expand_streams(patterns.into_iter().collect(), move |pattern| Ok(source.quads(&pattern)))
    }
}

impl Source for Entailed {
    fn quads(&self, pattern: &Pattern) -> Quads {
        or_error(self.find(pattern))
    }

    fn graphs(&self) -> Result<Vec<Node>> {
        self.0.source.graphs()
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.0.source.contains_graph(name)
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        let source = &self.0.source;
        let sum = |nodes: &OrderedSet<Node>, vary: &dyn Fn(NamedNode) -> Pattern| {
            iris(nodes).map(|it| source.estimate(&vary(it.clone()))).fold(0, u64::saturating_add)
        };
        let hierarchy = &self.0.hierarchy;
        let estimate = match (&pattern.subject, &pattern.predicate, &pattern.object) {
            (None, Some(predicate), Some(Term::NamedNode(class))) if *predicate == rdf::TYPE => {
                let class = Node::from(class.clone());
                let typing = [rdfs::DOMAIN, rdfs::RANGE]
                    .map(|end| self.0.typing_properties(&class, end).unwrap_or_default());
                let implied = typing
                    .iter()
                    .map(|it| sum(it, &|property| within(pattern).predicate(property)));
                hierarchy.below(Order::Classes, class).map(|below| {
                    implied.fold(
                        sum(&below, &|class| pattern.clone().object(class)),
                        u64::saturating_add,
                    )
                })
            }
            (None, Some(predicate), _) => (hierarchy.below(Order::Properties, predicate.clone()))
                .map(|below| sum(&below, &|property| pattern.clone().predicate(property))),
            _ => Ok(source.estimate(pattern)),
        };
        // The read itself will report a failure.
        estimate.unwrap_or(u64::MAX)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.0.source.prefixes()
    }
}

impl std::fmt::Debug for Entailed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Entailed").finish_non_exhaustive()
    }
}

/// The pattern for everything in the graphs of another.
fn within(pattern: &Pattern) -> Pattern {
    Pattern { graph: pattern.graph.clone(), ..Pattern::any() }
}

fn subjects(quads: Quads) -> Stream<Node> {
    Box::new(quads.map(|quad| Ok(quad?.subject)))
}
