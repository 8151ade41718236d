//! Holds each node against the structure that the graph's own RDF Schema prescribes (X12, X16).

use foldhash::{HashMap, HashSet};
use oxrdf::Term;

use super::forest::{Forest, Loose, Node, Types};
use super::taxonomy::Taxonomy;
use crate::mining::vocabulary::{Vocabulary, is_standard};
use crate::model::graph::{Graph, Id, Kind};
use crate::model::literal;

/// An untyped tuple is of the class that is the range of its property.
pub(super) fn type_tuples_by_range(forest: &mut Forest, graph: &Graph, vocabulary: &Vocabulary) {
    let is_class = |class: &Id| {
        vocabulary.classes.contains(class)
            && forest.terms.iri(*class).is_some_and(|it| !is_standard(it))
    };
    for node in
        forest.nodes.values_mut().filter(|it| it.kind == Kind::Tuple && it.stated.is_empty())
    {
        let ranges =
            node.owner.iter().flat_map(|&(_, property)| graph.objects(property, Id::RANGE));
        node.stated = ranges.filter(is_class).collect();
    }
}

pub(super) fn loosen_misfits(forest: &mut Forest, taxonomy: &Taxonomy, graph: &Graph) {
    let declared: Graph =
        graph.pairs(Id::DOMAIN).map(|(it, class)| [class, Id::DOMAIN, it]).collect();
    let repeated = (forest.instances().flat_map(|(_, node)| node.content.properties()))
        .filter_map(|(property, edges)| (edges.len() > 1).then_some(property))
        .collect();
    let schema = Schema { taxonomy, graph, repeated };
    let mut prescribed: HashMap<Types, Vec<Id>> = HashMap::default();
    // Parts first, since an owner does not fit unless they do.
    for id in forest.instance_ids().into_iter().rev() {
        let properties = prescribed.entry(forest[id].stated.clone()).or_insert_with_key(|stated| {
            taxonomy.closure(stated).flat_map(|class| declared.objects(class, Id::DOMAIN)).collect()
        });
        if let Some(fault) = properties.iter().find_map(|&it| schema.fault(forest, &forest[id], it))
        {
            forest.loosen(id, Loose::Because(fault));
        }
    }
}

struct Schema<'a> {
    taxonomy: &'a Taxonomy,
    graph: &'a Graph,
    /// The properties that will be collections, which may be empty.
    repeated: HashSet<Id>,
}

impl Schema<'_> {
    /// What is wrong with a node's values for a property that its classes prescribe.
    fn fault(&self, forest: &Forest, node: &Node, property: Id) -> Option<String> {
        let show = |id| forest.terms.show(id);
        let ranges = self.graph.objects(property, Id::RANGE);
        if node.content.values(property).len() == 0 {
            let is_mandatory = !self.repeated.contains(&property)
                && !self.graph.contains([property, Id::TYPE, Id::FUNCTIONAL])
                && ranges
                    .clone()
                    .any(|it| self.taxonomy.kind(it).is_some_and(|it| it != Kind::Class));
            return is_mandatory.then(|| format!("has no value for {}", show(property)));
        }
        node.content.values(property).find_map(|value| {
            if let Some(Node { loose: Some(Loose::Because(fault)), .. }) = forest.part(value) {
                return Some(format!("has a value for {} that {fault}", show(property)));
            }
            let range = ranges.clone().find(|&range| !self.fits(forest, value, range))?;
            let value = forest.part(value).map_or_else(|| show(value), |_| "a blank node".into());
            Some(format!("has {value} for {}, which is no {}", show(property), show(range)))
        })
    }

    /// Whether a value can be of a range. An untyped node can be of any class.
    fn fits(&self, forest: &Forest, value: Id, range: Id) -> bool {
        match (&forest.terms[value], self.taxonomy.kind(range)) {
            (value, None) => range != Id::LITERAL || value.is_literal(),
            (Term::Literal(value), Some(_)) => forest
                .terms
                .iri(range)
                .is_some_and(|range| literal::conforms(value.as_ref(), range)),
            (Term::Triple(_), _) | (_, Some(Kind::Datatype)) => false,
            (_, Some(_)) => {
                let stated = &forest[value].stated;
                stated.is_empty() || self.taxonomy.closure(stated).any(|class| class == range)
            }
        }
    }
}
