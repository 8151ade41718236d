//! Fits mined objects into a database that has objects already.
//!
//! Each of the two is valid alone. The new one gives way in the names of its types and in the form
//! of its values. Then the schema of both is widened where the other's data would break it.

mod widen;

use foldhash::{HashMap, HashSet};
use oxrdf::{BlankNode, GraphName, NamedNode, Quad, Term};

use super::Mined;
use crate::error::{Error, ErrorKind, Result};
use crate::mining::canonical::fresh_blank;
use crate::model::graph::{Concepts, Graph, Id, Kind, Terms, properties, read_graphs, split_iri};
use crate::model::reachable;
use crate::model::validation::validate_dataset;
use crate::model::vocab::Membership;
use crate::source::{MemorySource, Pattern, Source};

/// What to do to the default graph of a database.
pub(crate) struct Changes {
    /// Statements of its schema that would no longer hold.
    pub(crate) removed: Vec<Quad>,
    pub(crate) added: MemorySource,
}

impl Mined {
    pub(crate) fn changes_to(&self, stored: &dyn Source) -> Result<Changes> {
        let mut terms = Terms::default();
        let mut graphs = read_graphs(&mut terms, stored.quads(&Pattern::any()))?;
        if graphs.is_empty() {
            return Ok(Changes { removed: Vec::new(), added: self.source.clone() });
        }
        let old = graphs.swap_remove(&GraphName::DefaultGraph).unwrap_or_default();
        let mut merger = Merger::new(terms, old, self);
        merger.refuse_repeat()?;
        merger.rename_clashing_types();
        merger.match_forms();
        let (removed, added) = widen::widen(&mut merger.terms, &merger.old, &merger.new);

        graphs.insert(GraphName::DefaultGraph, {
            let kept = merger.old.triples().iter().filter(|it| !removed.contains(*it));
            kept.chain(added.triples()).copied().collect()
        });
        let terms = merger.terms;
        let quad = |triple, graph: &GraphName| Some(terms.triple(triple)?.in_graph(graph.clone()));
        let all = graphs
            .iter()
            .flat_map(|(name, graph)| graph.triples().iter().filter_map(|it| quad(*it, name)));
        if let Some(violation) = validate_dataset(all.map(Ok::<_, Error>))?.first() {
            return Err(refusal(format!("the database would not be valid: {violation}")));
        }
        let removed =
            removed.into_iter().filter_map(|it| quad(it, &GraphName::DefaultGraph)).collect();
        Ok(Changes {
            removed,
            added: MemorySource::of_graphs(terms, [(GraphName::DefaultGraph, added)], Vec::new()),
        })
    }
}

fn refusal(cause: String) -> Error {
    Error::new(ErrorKind::Integrity, cause).context("cannot add the mined objects")
}

struct Merger<'a> {
    terms: Terms,
    old: Graph,
    stored: Concepts,
    new: Graph,
    /// The collections in which mining has put the values of a repeated property.
    gathered: HashSet<Id>,
    /// That of the types which mining makes up.
    namespace: &'a str,
}

impl<'a> Merger<'a> {
    fn new(mut terms: Terms, old: Graph, mined: &'a Mined) -> Self {
        let stored = Concepts::new(&mut terms, old.triples().iter().copied());
        // The import will give the blank nodes new labels, so here they must not meet stored ones.
        let mut apart = |term: Term| match term {
            Term::BlankNode(it) => {
                terms.intern(BlankNode::new_unchecked(format!("mined-{}", it.as_str())))
            }
            term => terms.intern(term),
        };
        let new = mined
            .source
            .owners_first()
            .map(|it| [it.subject.into(), it.predicate.into(), it.object].map(&mut apart))
            .collect();
        let gathered = mined.gathered.iter().cloned().map(apart).collect();
        Self { terms, old, stored, new, gathered, namespace: &mined.namespace }
    }

    /// The same file once more would bring nothing but copies of its parts.
    fn refuse_repeat(&self) -> Result<()> {
        let is_part = |id: Id| self.terms[id].is_blank_node();
        let is_known = |&[subject, property, value]: &[Id; 3]| match is_part(value) {
            true => self.old.objects(subject, property).any(is_part),
            false => self.old.contains([subject, property, value]),
        };
        let is_instance =
            |id: Id| !is_part(id) && self.new.objects(id, Id::SODA_TYPE).next().is_some();
        let of_objects = || self.new.triples().iter().filter(|it| is_instance(it[0]));
        if of_objects().any(|it| is_part(it[2])) && of_objects().all(is_known) {
            return Err(refusal("they are stored already".into()));
        }
        Ok(())
    }

    fn is_made_up(&self, id: Id) -> bool {
        self.terms.iri(id).is_some_and(|iri| iri.starts_with(self.namespace))
    }

    /// Gives a new type another name if the database has a different one under that name.
    fn rename_clashing_types(&mut self) {
        let mined = Concepts::new(&mut self.terms, self.new.triples().iter().copied());
        let element = |concepts: &Concepts, id| concepts.linked(id, Id::COLLECTION_OF).next();
        let declared = |graph: &Graph| -> Graph {
            let links = graph.pairs(Id::DOMAIN).chain(graph.pairs(Id::DOMAIN_INCLUDES));
            links.map(|(property, class)| [class, Id::DOMAIN, property]).collect()
        };
        let (old_declared, new_declared) = (declared(&self.old), declared(&self.new));
        let mut concepts = mined.all();
        concepts.retain(|&it| mined.kind(it) != Some(Kind::Datatype));
        // A collection type comes after that of its elements, whose name it depends on.
        concepts.sort_by_cached_key(|&it| reachable([it], |it| element(&mined, it)).count());
        let mut names: HashMap<Id, Id> = HashMap::default();
        for id in concepts {
            let (kind, is_made_up) = (mined.kind(id), self.is_made_up(id));
            let members = element(&mined, id).map(|it| *names.get(&it).unwrap_or(&it));
            let is_alike = |stored: Id| {
                let mut own = new_declared.objects(id, Id::DOMAIN).peekable();
                let is_unrelated = own.peek().is_some()
                    && !old_declared.about(stored).is_empty()
                    && own.all(|property| !old_declared.contains([stored, Id::DOMAIN, property]));
                self.stored.kind(stored) == kind
                    && element(&self.stored, stored) == members
                    && !(is_made_up && is_unrelated)
            };
            if !self.stored.is_concept(id) || is_alike(id) {
                continue;
            }
            let local = split_iri(self.terms.iri(id).unwrap_or_default()).1;
            let suffix =
                kind.filter(|_| !is_made_up).map(|it| format!("{it:?}")).unwrap_or_default();
            let stem = format!("{}{local}{suffix}", self.namespace);
            let is_free = |iri: &NamedNode| {
                self.terms.find(iri.as_ref()).is_none_or(|it| is_alike(it) && !mined.is_concept(it))
            };
            let numbered = (2..).map(|number| format!("{stem}{number}"));
            let mut candidates =
                [stem.clone()].into_iter().chain(numbered).map(NamedNode::new_unchecked);
            names.extend(candidates.find(is_free).map(|name| (id, self.terms.intern(name))));
        }
        self.new = self.new.triples().iter().flat_map(|&it| self.renamed(it, &names)).collect();
    }

    /// A class of the source stays the `rdf:type` of its instances, and is above its stand-in.
    fn renamed(&self, triple: [Id; 3], names: &HashMap<Id, Id>) -> Vec<[Id; 3]> {
        let [subject, property, value] = triple.map(|id| *names.get(&id).unwrap_or(&id));
        let is_of_source = |id: &Id| names.contains_key(id) && !self.is_made_up(*id);
        match property {
            _ if !triple.iter().any(is_of_source) => vec![[subject, property, value]],
            Id::TYPE if Kind::named(value).is_some() => {
                vec![[subject, property, value], [subject, Id::SUB_CLASS_OF, triple[0]]]
            }
            Id::SODA_TYPE => vec![[subject, property, value], [subject, Id::TYPE, value]],
            Id::SUB_TYPE_OF => vec![[subject, property, value], [subject, Id::SUB_CLASS_OF, value]],
            Id::SUB_CLASS_OF if self.is_made_up(value) => Vec::new(),
            Id::COLLECTION_OF | Id::DOMAIN | Id::RANGE => vec![[subject, property, value]],
            _ => vec![
                triple
                    .map(|id| if is_of_source(&id) { id } else { *names.get(&id).unwrap_or(&id) }),
            ],
        }
    }

    /// Puts the values of a property in a collection if the stored ones are in one, and only then.
    fn match_forms(&mut self) {
        let used: HashSet<Id> = self.old.triples().iter().map(|it| it[1]).collect();
        let both: Graph = self.old.triples().iter().chain(self.new.triples()).copied().collect();
        let concepts = Concepts::new(&mut self.terms, both.triples().iter().copied());
        let (mut triples, mut dissolved) = (Vec::new(), HashSet::default());
        for (subject, about) in self.new.subjects() {
            let is_instance = about.iter().any(|it| it[1] == Id::SODA_TYPE);
            for (property, edges) in properties(about) {
                let ranges =
                    [Id::RANGE, Id::RANGE_INCLUDES].map(|it| self.stored.linked(property, it));
                let collection = ranges
                    .into_iter()
                    .flatten()
                    .find(|&it| self.stored.kind(it) == Some(Kind::Collection));
                let mut values = Vec::from_iter(edges.iter().map(|it| it[2]));
                if let [own] = values[..]
                    && self.gathered.contains(&own)
                    && used.contains(&property)
                    && collection.is_none_or(|it| !self.new.contains([own, Id::SODA_TYPE, it]))
                {
                    let members = self
                        .new
                        .about(own)
                        .iter()
                        .filter(|it| self.terms.is_member_property(it[1]));
                    values = members.map(|it| it[2]).collect();
                    dissolved.insert(own);
                }
                let holds_them = |&collection: &Id| {
                    let conforms = |element| {
                        values
                            .iter()
                            .all(|&it| widen::conforms(&self.terms, &concepts, &both, it, element))
                    };
                    is_instance && concepts.linked(collection, Id::COLLECTION_OF).all(conforms)
                };
                if let Some(collection) = collection.filter(holds_them) {
                    let node = fresh_blank(&mut self.terms);
                    values.sort_by_cached_key(|&it| self.terms[it].to_string());
                    for (member, position) in values.drain(..).zip(1..) {
                        triples.push([
                            node,
                            self.terms.intern(Membership::Soda.property(position)),
                            member,
                        ]);
                    }
                    triples.extend([Id::TYPE, Id::SODA_TYPE].map(|it| [node, it, collection]));
                    values.push(node);
                }
                triples.extend(values.into_iter().map(|value| [subject, property, value]));
            }
        }
        self.new = triples.into_iter().filter(|it| !dissolved.contains(&it[0])).collect();
    }
}
