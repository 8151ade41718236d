//! Takes back what the schema of one graph says that the data of another does not bear out.

use foldhash::{HashMap, HashSet};
use oxrdf::Term;

use crate::model::graph::{Concepts, Graph, Id, Kind, Terms, properties};

/// The triples to remove from `old`, and those to add to it.
pub(super) fn widen(terms: &mut Terms, old: &Graph, new: &Graph) -> (HashSet<[Id; 3]>, Graph) {
    let both: Graph = old.triples().iter().chain(new.triples()).copied().collect();
    let concepts = Concepts::new(terms, both.triples().iter().copied());
    let mut widener = Widener { terms, concepts, both, gone: HashSet::default(), come: Vec::new() };
    widener.untype_schema_terms();
    widener.fit(old);
    widener.fit(new);
    widener.fit_attributes();
    let Widener { mut gone, come, .. } = widener;
    let added =
        new.triples().iter().chain(&come).filter(|it| !gone.contains(*it)).copied().collect();
    gone.retain(|it| old.contains(*it));
    (gone, added)
}

/// Whether a value is a literal or an instance of a concept.
pub(super) fn conforms(
    terms: &Terms,
    concepts: &Concepts,
    graph: &Graph,
    value: Id,
    concept: Id,
) -> bool {
    match &terms[value] {
        Term::Literal(literal) => concepts.admits(terms, concept, literal.as_ref()),
        _ => graph.objects(value, Id::SODA_TYPE).any(|it| concepts.is_subtype(it, concept)),
    }
}

struct Widener<'a> {
    terms: &'a Terms,
    concepts: Concepts,
    both: Graph,
    gone: HashSet<[Id; 3]>,
    come: Vec<[Id; 3]>,
}

impl Widener<'_> {
    /// An IRI that one graph only links to is an object there. If the other has it as a type or an
    /// attribute, it cannot be one (M1).
    fn untype_schema_terms(&mut self) {
        let is_schema = |id| self.concepts.is_concept(id) || self.concepts.is_attribute(id);
        let typings = self.both.pairs(Id::SODA_TYPE).filter(|(node, _)| is_schema(*node));
        self.gone.extend(
            typings.flat_map(|(node, class)| [Id::TYPE, Id::SODA_TYPE].map(|it| [node, it, class])),
        );
        self.both =
            self.both.triples().iter().filter(|it| !self.gone.contains(*it)).copied().collect();
    }

    fn conforms(&self, value: Id, concept: Id) -> bool {
        conforms(self.terms, &self.concepts, &self.both, value, concept)
    }

    fn is_instance(&self, node: Id) -> bool {
        self.both.objects(node, Id::SODA_TYPE).next().is_some()
    }

    /// Holds the statements of one of the graphs against what either declares.
    fn fit(&mut self, data: &Graph) {
        for (subject, about) in data.subjects() {
            for (property, triples) in properties(about) {
                let binds = self.is_instance(subject)
                    && self.concepts.linked(property, Id::DOMAIN).next().is_some();
                for &declared @ [_, link, concept] in self.concepts.graph.about(property) {
                    let is_outside =
                        |value: Id| self.terms[value].is_named_node() && !self.is_instance(value);
                    let is_class = self.concepts.kind(concept) == Some(Kind::Class);
                    let fits =
                        |value| self.conforms(value, concept) || is_class && is_outside(value);
                    let hint = match (link, concept) {
                        (Id::TYPE, Id::FUNCTIONAL)
                            if triples.len() > 1 && !data.contains(declared) =>
                        {
                            None
                        }
                        _ if !self.concepts.is_concept(concept) => continue,
                        (Id::DOMAIN, _)
                            if !data.contains(declared) && !self.conforms(subject, concept) =>
                        {
                            Some(Id::DOMAIN_INCLUDES)
                        }
                        (Id::RANGE, _) if binds && !triples.iter().all(|it| fits(it[2])) => {
                            Some(Id::RANGE_INCLUDES)
                        }
                        _ => continue,
                    };
                    if self.gone.insert(declared) {
                        self.come.extend(hint.map(|hint| [property, hint, concept]));
                    }
                }
                if triples.len() > 1 {
                    self.give_up_attribute(property, false);
                }
            }
        }
    }

    /// An attribute needs a domain and a range, and in each instance a value that is no loose node.
    fn fit_attributes(&mut self) {
        let mut lacking = HashSet::default();
        let mut mandatory: HashMap<Id, Vec<Id>> = HashMap::default();
        for (node, class) in self.both.pairs(Id::SODA_TYPE) {
            let attributes = mandatory.entry(class).or_insert_with(|| {
                let declared =
                    self.concepts.graph.pairs(Id::DOMAIN).filter(|&(property, domain)| {
                        self.concepts.is_attribute(property)
                            && self.concepts.is_subtype(class, domain)
                            && self
                                .kept(property, Id::RANGE)
                                .any(|it| self.concepts.kind(it) != Some(Kind::Class))
                    });
                declared.map(|(property, _)| property).collect()
            });
            lacking.extend(
                attributes.iter().filter(|&&it| self.both.objects(node, it).next().is_none()),
            );
        }
        for &[subject, property, value] in self.both.triples() {
            let is_loose = !self.terms[value].is_literal() && !self.is_instance(value);
            if is_loose && self.concepts.is_attribute(property) && self.is_instance(subject) {
                lacking.insert(property);
            }
        }
        let attributes = self.concepts.graph.pairs(Id::TYPE).filter(|it| it.1 == Id::ATTRIBUTE);
        let is_bare = |&it: &Id| {
            [Id::DOMAIN, Id::RANGE].iter().any(|&link| self.kept(it, link).next().is_none())
        };
        lacking.extend(attributes.map(|it| it.0).filter(is_bare));
        lacking.into_iter().for_each(|property| self.give_up_attribute(property, true));
    }

    /// The domains or the ranges of a property that still stand.
    fn kept(&self, property: Id, link: Id) -> impl Iterator<Item = Id> {
        self.concepts
            .linked(property, link)
            .filter(move |&it| !self.gone.contains(&[property, link, it]))
    }

    fn give_up_attribute(&mut self, property: Id, is_single: bool) {
        if self.concepts.is_attribute(property)
            && self.gone.insert([property, Id::TYPE, Id::ATTRIBUTE])
        {
            self.come.push([property, Id::TYPE, Id::PROPERTY]);
            self.come.extend(is_single.then_some([property, Id::TYPE, Id::FUNCTIONAL]));
        }
    }
}
