//! What a graph says about its concepts and attributes.

use std::cell::RefCell;

use foldhash::HashMap;
use oxrdf::{LiteralRef, NamedNodeRef};

use super::{Graph, Id, Terms};
use crate::model::vocab::soda;
use crate::model::{literal, reachable};

/// The four kinds of SODA types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// Its instances are objects: they have an OID, and can be referred to.
    Class,
    /// Its instances are records inside their owner.
    Tuple,
    /// Its instances are ordered members inside their owner.
    Collection,
    /// Its values are literals.
    Datatype,
}

impl Kind {
    pub(crate) const ALL: [Self; 4] = [Self::Class, Self::Tuple, Self::Collection, Self::Datatype];

    /// The class of the types of this kind.
    pub(crate) fn id(self) -> Id {
        [Id::CLASS, Id::TUPLE, Id::COLLECTION, Id::DATATYPE][self as usize]
    }

    pub(crate) fn iri(self) -> NamedNodeRef<'static> {
        [soda::CLASS, soda::TUPLE, soda::COLLECTION, soda::DATATYPE][self as usize]
    }

    pub(crate) fn named(id: Id) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.id() == id)
    }

    /// The word for it in a message.
    pub(crate) fn word(self) -> &'static str {
        ["class", "tuple", "collection", "datatype"][self as usize]
    }
}

/// A set of kinds. Only in an invalid graph does anything have several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Kinds(u8);

impl Kinds {
    pub(crate) fn has(self, kind: Kind) -> bool {
        self.0 & 1 << kind as u8 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Kind> {
        Kind::ALL.into_iter().filter(move |&kind| self.has(kind))
    }

    pub(crate) fn len(self) -> u32 {
        self.0.count_ones()
    }

    pub(crate) fn is_part(self) -> bool {
        self.has(Kind::Tuple) || self.has(Kind::Collection)
    }

    fn insert(&mut self, kind: Kind) {
        self.0 |= 1 << kind as u8;
    }
}

impl FromIterator<Kind> for Kinds {
    fn from_iter<I: IntoIterator<Item = Kind>>(kinds: I) -> Self {
        let mut all = Self::default();
        kinds.into_iter().for_each(|kind| all.insert(kind));
        all
    }
}

/// The schema that a set of triples states.
#[derive(Debug)]
pub(crate) struct Concepts {
    /// The triples that make up the schema, and no others.
    pub(crate) graph: Graph,
    kinds: HashMap<Id, Kinds>,
    /// The attributes that each concept is a domain of.
    attributes: HashMap<Id, Vec<Id>>,
    subtype_answers: RefCell<HashMap<(Id, Id), bool>>,
}

impl Concepts {
    pub(crate) fn new(terms: &mut Terms, triples: impl IntoIterator<Item = [Id; 3]>) -> Self {
        let graph: Graph = triples.into_iter().filter(|&triple| is_schema(triple)).collect();
        let kinds = kinds(terms, &graph);
        let mut attributes: HashMap<Id, Vec<Id>> = HashMap::default();
        for (property, domain) in graph.pairs(Id::DOMAIN) {
            if graph.contains([property, Id::TYPE, Id::ATTRIBUTE]) {
                attributes.entry(domain).or_default().push(property);
            }
        }
        Self { graph, kinds, attributes, subtype_answers: RefCell::default() }
    }

    pub(crate) fn is_concept(&self, id: Id) -> bool {
        self.kinds.contains_key(&id)
    }

    /// All concepts, the built-in datatypes included, by number.
    pub(crate) fn all(&self) -> Vec<Id> {
        let mut all: Vec<Id> = self.kinds.keys().copied().collect();
        all.sort_unstable();
        all
    }

    pub(crate) fn kinds(&self, id: Id) -> Kinds {
        self.kinds.get(&id).copied().unwrap_or_default()
    }

    /// The kind of a concept in a valid schema.
    pub(crate) fn kind(&self, id: Id) -> Option<Kind> {
        self.kinds(id).iter().next()
    }

    pub(crate) fn is_attribute(&self, id: Id) -> bool {
        self.graph.contains([id, Id::TYPE, Id::ATTRIBUTE])
    }

    pub(crate) fn is_functional(&self, id: Id) -> bool {
        self.graph.contains([id, Id::TYPE, Id::FUNCTIONAL])
    }

    /// The concepts among the values of a property, such as `rdfs:range`, of a schema node.
    pub(crate) fn linked(&self, subject: Id, link: Id) -> impl Iterator<Item = Id> + Clone {
        self.graph.objects(subject, link).filter(|&object| self.is_concept(object))
    }

    /// These concepts and all their supertypes, nearest first.
    pub(crate) fn closure(&self, types: impl IntoIterator<Item = Id>) -> impl Iterator<Item = Id> {
        reachable(types, |concept| self.graph.objects(concept, Id::SUB_TYPE_OF))
    }

    /// Whether a concept is another or one of its subtypes.
    pub(crate) fn is_subtype(&self, subtype: Id, supertype: Id) -> bool {
        subtype == supertype
            || *(self.subtype_answers.borrow_mut().entry((subtype, supertype)))
                .or_insert_with(|| self.closure([subtype]).any(|it| it == supertype))
    }

    /// The attributes that a concept itself declares and that must have a value.
    pub(crate) fn mandatory(&self, concept: Id) -> impl Iterator<Item = Id> {
        let embedded = |range| self.kinds(range).iter().any(|kind| kind != Kind::Class);
        let attributes = self.attributes.get(&concept).into_iter().flatten().copied();
        attributes.filter(move |&attribute| self.linked(attribute, Id::RANGE).any(embedded))
    }

    pub(crate) fn admits(&self, terms: &Terms, concept: Id, value: LiteralRef<'_>) -> bool {
        terms.iri(concept).is_some_and(|datatype| literal::conforms(value, datatype))
            || terms.find(value.datatype()).is_some_and(|it| self.is_subtype(it, concept))
    }
}

fn is_schema([_, predicate, object]: [Id; 3]) -> bool {
    match predicate {
        Id::TYPE => object != Id::THING && object.is_meta() || object == Id::FUNCTIONAL,
        Id::SUB_TYPE_OF | Id::COLLECTION_OF | Id::SUB_PROPERTY_OF => true,
        Id::DOMAIN | Id::RANGE | Id::DOMAIN_INCLUDES | Id::RANGE_INCLUDES => true,
        _ => false,
    }
}

/// The kinds of every concept: those stated for it or, failing that, for its supertypes.
fn kinds(terms: &mut Terms, graph: &Graph) -> HashMap<Id, Kinds> {
    let built_in = literal::built_in_datatypes().map(|it| (terms.intern(it), Kind::Datatype));
    let declared = graph.pairs(Id::TYPE).filter_map(|(id, class)| Some((id, Kind::named(class)?)));
    let mut stated: HashMap<Id, Kinds> = HashMap::default();
    for (concept, kind) in built_in.chain(declared) {
        stated.entry(concept).or_default().insert(kind);
    }

    let subtypes: Graph =
        graph.pairs(Id::SUB_TYPE_OF).map(|(sub, sup)| [sup, Id::SUB_TYPE_OF, sub]).collect();
    let mut all = stated.clone();
    for kind in Kind::ALL {
        let sources = stated.iter().filter(|(_, kinds)| kinds.has(kind)).map(|(&id, _)| id);
        for heir in reachable(sources, |id| subtypes.objects(id, Id::SUB_TYPE_OF)) {
            if !stated.contains_key(&heir) {
                all.entry(heir).or_default().insert(kind);
            }
        }
    }
    for (concept, _) in graph.pairs(Id::TYPE).filter(|&(_, class)| class == Id::CONCEPT) {
        all.entry(concept).or_default();
    }
    all
}
