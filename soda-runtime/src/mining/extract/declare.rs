//! Declares each property as strictly as its values allow (X7, X16, X17).
//!
//! A domain or range of the source stays wherever the instances bear it out. Otherwise it would
//! make them invalid, and becomes a `schema:domainIncludes` or `schema:rangeIncludes`.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::Term;

use super::forest::{Forest, Types};
use super::taxonomy::{Made, Taxonomy};
use crate::mining::vocabulary::is_standard;
use crate::model::graph::{Graph, Id, Kind};
use crate::model::literal;
use crate::model::vocab::{is_well_known, soda};

/// Instances that lack a repeated property get an empty collection, unless they outnumber those
/// that have it by more than this. It keeps the output linear in the input.
const MAX_EMPTY_PER_USE: usize = 100;

/// With `infer`, properties that the graph gives no domain are declared too.
pub(super) fn properties(forest: &mut Forest, taxonomy: &mut Taxonomy, graph: &Graph, infer: bool) {
    let mut users: BTreeMap<Id, Vec<Id>> = BTreeMap::new();
    let mut repeated_loosely = HashSet::default();
    for (&id, node) in &forest.nodes {
        for (property, edges) in node.content.properties() {
            if node.loose.is_some() {
                repeated_loosely.extend((edges.len() > 1).then_some(property));
            } else if !forest.is_dissolved(edges[0].1) {
                users.entry(property).or_default().push(id);
            }
        }
    }
    let extents = Extents::new(forest, taxonomy);
    let declared = graph.pairs(Id::DOMAIN).map(|(property, _)| property);
    for property in declared.filter(|&it| forest.terms[it].is_named_node()) {
        users.entry(property).or_default();
    }

    let reified = forest
        .terms
        .ids()
        .filter_map(|id| match &forest.terms[id] {
            Term::Triple(triple) => forest.terms.find(triple.predicate.clone()),
            _ => None,
        })
        .collect();

    let mut declarer = Declarer {
        forest,
        taxonomy,
        graph,
        extents,
        repeated_loosely,
        reified,
        infer,
        collections: BTreeMap::new(),
    };
    for (property, users) in users {
        declarer.declare(property, &users);
    }
    for (owner, collections) in declarer.collections {
        forest.collect_values(owner, collections);
    }
}

/// Turns the links from a property to these classes into hints, which bind nothing.
pub(super) fn demote(forest: &mut Forest, property: Id, link: Id, classes: &[Id]) {
    let Some(node) = forest.nodes.get_mut(&property).filter(|_| !classes.is_empty()) else {
        return;
    };
    let (hint, word) = match link {
        Id::DOMAIN => (Id::DOMAIN_INCLUDES, "domain"),
        _ => (Id::RANGE_INCLUDES, "range"),
    };
    let classes: BTreeSet<Id> = classes.iter().copied().collect();
    for edge in node.content.edges.iter_mut().filter(|it| it.0 == link && classes.contains(&it.1)) {
        edge.0 = hint;
    }
    node.content.edges.sort_by_key(|edge| edge.0);
    for class in classes {
        let class = forest.terms.show(class);
        let remark =
            format!("has {class} only as a hint (schema:{word}Includes) and not as its {word}");
        forest.report.remarks.push(forest.note(property, remark));
    }
}

/// The host of a URL, or what follows the scheme of another IRI, such as the `isbn` of a URN.
fn site(iri: &str) -> Option<&str> {
    let site = iri.split([':', '/', '#']).skip(1).find(|it| !it.is_empty())?;
    Some(site.strip_prefix("www.").unwrap_or(site))
}

/// The instances, in groups that have the same types.
struct Extents {
    groups: IndexMap<Types, Vec<Id>, RandomState>,
    by_concept: HashMap<Id, (Vec<usize>, usize)>,
}

impl Extents {
    fn new(forest: &Forest, taxonomy: &Taxonomy) -> Self {
        let mut groups: IndexMap<Types, Vec<Id>, RandomState> = IndexMap::default();
        for (id, node) in forest.instances() {
            groups.entry(node.concepts.clone()).or_default().push(id);
        }
        let mut by_concept: HashMap<Id, (Vec<usize>, usize)> = HashMap::default();
        for (at, (types, instances)) in groups.iter().enumerate() {
            for concept in taxonomy.closure(types) {
                let (groups, size) = by_concept.entry(concept).or_default();
                groups.push(at);
                *size += instances.len();
            }
        }
        Self { groups, by_concept }
    }

    fn size(&self, concept: Id) -> usize {
        self.by_concept.get(&concept).map_or(0, |&(_, size)| size)
    }

    fn instances(&self, concepts: &[Id]) -> impl Iterator<Item = Id> {
        let groups = concepts.iter().filter_map(|it| self.by_concept.get(it)).flat_map(|it| &it.0);
        groups.flat_map(|&group| &self.groups[group]).copied()
    }
}

struct Declarer<'a> {
    forest: &'a mut Forest,
    taxonomy: &'a mut Taxonomy,
    graph: &'a Graph,
    extents: Extents,
    /// M15 binds loose nodes too, so these cannot be attributes.
    repeated_loosely: HashSet<Id>,
    /// Triple terms are about statements with these, which a collection would replace.
    reified: HashSet<Id>,
    infer: bool,
    /// For each instance, the properties whose values go into a collection, with its type.
    collections: BTreeMap<Id, Vec<(Id, Id)>>,
}

impl Declarer<'_> {
    fn declare(&mut self, property: Id, users: &[Id]) {
        let mut domains = self.stated(property, Id::DOMAIN);
        if self.is_structural(property) {
            return demote(self.forest, property, Id::DOMAIN, &domains);
        }
        let has_nothing_to_go_by = if self.infer { users.is_empty() } else { domains.is_empty() };
        if has_nothing_to_go_by {
            return;
        }
        // What mining says of a property holds wherever that is used, so of another's it only hints.
        let is_foreign = domains.is_empty() && self.is_foreign(property, users);
        let values_of = |&user: &Id| self.forest[user].content.values(property);
        let values: Vec<Id> = users.iter().flat_map(values_of).collect();
        let is_translated = |&value: &Id| matches!(&self.forest.terms[value], Term::Literal(it) if it.language().is_some());
        let is_gathered = values.len() > users.len()
            && !is_foreign
            && !self.reified.contains(&property)
            && !values.iter().any(is_translated);
        let collection = is_gathered.then(|| self.collection(property, &values)).flatten();
        let is_single = values.len() == users.len() || collection.is_some();

        if !is_single && self.graph.contains([property, Id::TYPE, Id::FUNCTIONAL]) {
            demote(self.forest, property, Id::DOMAIN, &std::mem::take(&mut domains));
        } else if domains.is_empty() && !is_foreign {
            domains.extend(self.inferred_domain(users));
        }
        self.state(property, Id::DOMAIN, &domains);
        if self.infer {
            self.hint_domains(property, users, &domains);
        }

        let mut is_total = self.lacking(property, &domains).next().is_none();
        let ranges = match collection {
            Some(collection) => {
                is_total = self.collect(property, users, &domains, collection);
                let stated: Vec<Id> = self.graph.objects(property, Id::RANGE).collect();
                demote(self.forest, property, Id::RANGE, &stated);
                vec![collection]
            }
            None => self.ranges(property, &values, !domains.is_empty()),
        };
        self.state(
            property,
            if domains.is_empty() { Id::RANGE_INCLUDES } else { Id::RANGE },
            &ranges,
        );

        let is_of = |concept: &Id, kind| self.taxonomy.kind(*concept) == Some(kind);
        let is_outside = |&value: &Id| self.is_outside(value);
        let is_attribute = is_single
            && !ranges.is_empty()
            && domains.iter().any(|it| !is_of(it, Kind::Datatype))
            && (is_total || ranges.iter().all(|it| is_of(it, Kind::Class)))
            && !values.iter().any(is_outside)
            && !self.repeated_loosely.contains(&property)
            && self.taxonomy.kind(property).is_none();
        let is_functional = is_single && !is_foreign && !self.is_standard(property);
        self.state(
            property,
            Id::TYPE,
            match (is_attribute, is_functional) {
                (true, _) => &[Id::ATTRIBUTE],
                (false, true) => &[Id::PROPERTY, Id::FUNCTIONAL],
                (false, false) => &[Id::PROPERTY],
            },
        );
    }

    /// Whether a property types nodes or holds members, and so is never an attribute.
    fn is_structural(&self, property: Id) -> bool {
        matches!(property, Id::TYPE | Id::FIRST | Id::REST | Id::RDFS_MEMBER)
            || self.forest.terms.membership(property).is_some()
            || self.forest.terms.iri(property).is_some_and(|it| it.starts_with(soda::NAMESPACE))
    }

    /// Mining does not narrow what the standard properties mean.
    fn is_standard(&self, property: Id) -> bool {
        self.forest.terms.iri(property).is_some_and(is_standard)
    }

    /// Whether a property is someone else's: of a well-known vocabulary, or from another site than
    /// the typed nodes that use it and their classes.
    fn is_foreign(&self, property: Id, users: &[Id]) -> bool {
        let Some(iri) = self.forest.terms.iri(property) else { return false };
        let nodes = users.iter().flat_map(|&it| self.forest[it].stated.iter().copied().chain([it]));
        is_well_known(iri)
            || users.iter().any(|&it| !self.forest[it].stated.is_empty())
                && nodes.filter_map(|it| self.forest.terms.iri(it)).all(|it| site(it) != site(iri))
    }

    /// Whether a value is an IRI that is no instance, which only M21 lets pass as a reference.
    fn is_outside(&self, value: Id) -> bool {
        self.forest.terms[value].is_named_node() && self.forest.concepts_of(value).is_empty()
    }

    fn stated(&self, property: Id, link: Id) -> Vec<Id> {
        self.graph.objects(property, link).filter(|&it| self.taxonomy.kind(it).is_some()).collect()
    }

    fn state(&mut self, property: Id, link: Id, objects: &[Id]) {
        self.forest.schema.extend(objects.iter().map(|&object| [property, link, object]));
    }

    /// The common type of the users that has the fewest instances, unless that is only the root.
    fn inferred_domain(&self, users: &[Id]) -> Option<Id> {
        let common = self.taxonomy.common(users.iter().map(|&user| self.forest.concepts_of(user)));
        let candidates = common.into_iter().filter(|&it| !self.taxonomy.is_root(it));
        candidates.min_by_key(|&it| self.extents.size(it))
    }

    /// Names the types that use a property without being in its domain.
    fn hint_domains(&mut self, property: Id, users: &[Id], domains: &[Id]) {
        let sets: BTreeSet<&[Id]> =
            users.iter().map(|&user| self.forest.concepts_of(user)).collect();
        let outside = sets
            .into_iter()
            .filter(|set| !self.taxonomy.closure(set).any(|it| domains.contains(&it)));
        let hints: Vec<Id> = outside.flatten().copied().collect();
        self.state(property, Id::DOMAIN_INCLUDES, &hints);
    }

    /// The instances of the domains that have no value.
    fn lacking(&self, property: Id, domains: &[Id]) -> impl Iterator<Item = Id> {
        self.extents.instances(domains).filter(move |&it| {
            self.forest[it].content.values(property).all(|it| self.forest.is_dissolved(it))
        })
    }

    /// The type for collections of these values: of the stated range, or else of their common type.
    fn collection(&mut self, property: Id, values: &[Id]) -> Option<Id> {
        let nearest = self.taxonomy.element_type(self.forest, values)?;
        let stated =
            self.stated(property, Id::RANGE).into_iter().find(|&it| self.holds(it, values));
        let made = Made::Collection(stated.unwrap_or(nearest), Vec::new());
        Some(self.taxonomy.make(self.forest, made, None))
    }

    /// Plans the collections of a property, and tells whether all of the domain gets one.
    fn collect(&mut self, property: Id, users: &[Id], domains: &[Id], collection: Id) -> bool {
        let limit = users.len() * MAX_EMPTY_PER_USE;
        let mut lacking: Vec<Id> = self.lacking(property, domains).take(limit + 1).collect();
        let is_total = lacking.len() <= limit;
        lacking.retain(|_| is_total);
        lacking.sort_unstable();
        lacking.dedup();
        for &owner in users.iter().chain(&lacking) {
            self.collections.entry(owner).or_default().push((property, collection));
        }
        is_total
    }

    /// The stated ranges that the values bear out, or else the nearest type of all values.
    fn ranges(&mut self, property: Id, values: &[Id], is_binding: bool) -> Vec<Id> {
        let inside: Vec<Id> = values.iter().copied().filter(|&it| !self.is_outside(it)).collect();
        let allows = |range: &Id| {
            inside.len() == values.len() || self.taxonomy.kind(*range) == Some(Kind::Class)
        };
        let (mut ranges, broken): (Vec<Id>, Vec<Id>) = self
            .stated(property, Id::RANGE)
            .iter()
            .partition(|it| allows(it) && self.holds(**it, &inside));
        if ranges.is_empty() {
            ranges.extend(self.taxonomy.types_of(self.forest, &inside).into_iter().find(allows));
        }
        if is_binding {
            demote(self.forest, property, Id::RANGE, &broken);
        }
        ranges
    }

    /// Whether all these values conform to a concept.
    fn holds(&self, concept: Id, values: &[Id]) -> bool {
        let datatype = self.forest.terms.iri(concept).unwrap_or_default();
        let is_of_datatype = |&value: &Id| matches!(&self.forest.terms[value], Term::Literal(it) if literal::conforms(it.as_ref(), datatype));
        values.iter().all(is_of_datatype)
            || self.taxonomy.types_of(self.forest, values).contains(&concept)
    }
}
