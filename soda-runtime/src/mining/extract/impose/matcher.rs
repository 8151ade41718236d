//! Finds the types of a given schema that a node could have.

use std::collections::BTreeSet;

use foldhash::HashMap;
use oxrdf::Term;

use crate::mining::extract::forest::{Forest, Loose, Types};
use crate::model::graph::{Concepts, Graph, Id, Kind};

pub(super) struct Matcher<'a> {
    concepts: &'a Concepts,
    /// From each concept by `rdfs:domain` to the properties that it declares, from each class by
    /// `rdfs:subClassOf` to its stand-ins of other kinds, and from an element type to its collections.
    reversed: Graph,
    /// The concepts by kind and by all the properties that they declare or inherit.
    by_properties: HashMap<(Kind, Vec<Id>), Vec<Id>>,
    /// A class above all others that declares nothing, which any object fits.
    root: Option<Id>,
    matches: HashMap<(Kind, Vec<Id>, Vec<Id>), Option<Id>>,
}

impl<'a> Matcher<'a> {
    pub(super) fn new(concepts: &'a Concepts, given: &Graph) -> Self {
        let reversed = (given.triples().iter())
            .filter_map(|&[subject, link, object]| match link {
                Id::DOMAIN | Id::DOMAIN_INCLUDES => Some([object, Id::DOMAIN, subject]),
                Id::SUB_CLASS_OF if concepts.kind(subject) == concepts.kind(object) => None,
                Id::SUB_CLASS_OF | Id::COLLECTION_OF => Some([object, link, subject]),
                _ => None,
            })
            .collect();
        let (by_properties, matches) = (HashMap::default(), HashMap::default());
        let mut this = Self { concepts, reversed, by_properties, root: None, matches };
        let mut classes = concepts.all();
        for &concept in &classes {
            let Some(kind) = concepts.kind(concept) else { continue };
            this.by_properties.entry((kind, this.declared(concept))).or_default().push(concept);
        }
        classes.retain(|&it| concepts.kind(it) == Some(Kind::Class));
        this.root = concepts.closure(classes.first().copied()).find(|&root| {
            this.declared(root).is_empty()
                && classes.iter().all(|&it| concepts.is_subtype(it, root))
        });
        this
    }

    /// Objects come first, since the type of a collection depends on those of its members.
    pub(super) fn assign(mut self, forest: &mut Forest) {
        let objects: Vec<Id> =
            forest.instances().filter(|it| it.1.owner.is_none()).map(|it| it.0).collect();
        for &object in &objects {
            self.type_record(forest, object, &[]);
        }
        for object in objects {
            self.type_values(forest, object);
        }
    }

    /// The properties that a concept declares or inherits.
    fn declared(&self, concept: Id) -> Vec<Id> {
        let declarers = self.concepts.closure([concept]);
        let all: BTreeSet<Id> =
            declarers.flat_map(|it| self.reversed.objects(it, Id::DOMAIN)).collect();
        all.into_iter().collect()
    }

    fn is_of(&self, concept: Id, kind: Kind) -> bool {
        self.concepts.kind(concept) == Some(kind)
    }

    /// The stated classes of a node that are concepts of its kind, or have a stand-in that is.
    fn stated(&self, forest: &Forest, id: Id) -> Types {
        let node = &forest[id];
        let candidates =
            |&class: &Id| [class].into_iter().chain(self.reversed.objects(class, Id::SUB_CLASS_OF));
        let concept = |class| candidates(class).find(|&it| self.is_of(it, node.kind));
        let all: Types = node.stated.iter().filter_map(concept).collect();
        let is_below = |a, b| self.concepts.is_subtype(a, b) && !self.concepts.is_subtype(b, a);
        all.iter().copied().filter(|&it| !all.iter().any(|&other| is_below(other, it))).collect()
    }

    /// Types an object or a tuple: as stated, by its properties, or as its place expects.
    fn type_record(&mut self, forest: &mut Forest, id: Id, expected: &[Id]) {
        let (kind, mut concepts) = (forest[id].kind, self.stated(forest, id));
        if concepts.is_empty() {
            let key = (kind, forest[id].content.property_set(), expected.to_vec());
            let found = self
                .matches
                .get(&key)
                .copied()
                .unwrap_or_else(|| self.best(kind, &key.1, expected));
            let is_untyped_object = kind == Kind::Class && forest[id].stated.is_empty();
            concepts.extend(found.or(self.root.filter(|_| is_untyped_object)));
            self.matches.insert(key, found);
        }
        settle(forest, id, concepts);
    }

    /// The concept that declares most of these properties and fewest others, and lacks none.
    fn best(&self, kind: Kind, properties: &[Id], expected: &[Id]) -> Option<Id> {
        let is_allowed = |&it: &Id| {
            self.is_of(it, kind)
                && expected.iter().all(|&range| self.concepts.is_subtype(it, range))
        };
        let exact = self.by_properties.get(&(kind, properties.to_vec())).into_iter().flatten();
        let most_general = |it: &Id| self.concepts.closure([*it]).count();
        if let Some(exact) = exact.copied().filter(is_allowed).min_by_key(most_general) {
            // That a class has no properties is no reason to take it for that of an unknown object.
            return (kind != Kind::Class || !properties.is_empty()).then_some(exact);
        }
        let has = |property: &Id| properties.binary_search(property).is_ok();
        let declarers = properties.iter().flat_map(|&property| {
            [Id::DOMAIN, Id::DOMAIN_INCLUDES]
                .into_iter()
                .flat_map(move |it| self.concepts.linked(property, it))
        });
        let candidates: BTreeSet<Id> =
            declarers.chain(expected.iter().copied()).filter(is_allowed).collect();
        // One that lacks something is still the best guess, for the report to say what.
        candidates.into_iter().min_by_key(|&concept| {
            let declared = self.declared(concept);
            let known = declared.iter().filter(|it| has(it)).count();
            let mut mandatory =
                self.concepts.closure([concept]).flat_map(|it| self.concepts.mandatory(it));
            let lacks = mandatory.any(|it| !has(&it) && self.collection_range(it).is_none());
            (lacks, properties.len() - known, declared.len() - known)
        })
    }

    /// The ranges of a property that bind instances.
    fn ranges(&self, property: Id) -> Vec<Id> {
        let is_binding = self.concepts.linked(property, Id::DOMAIN).next().is_some();
        self.concepts.linked(property, Id::RANGE).filter(|_| is_binding).collect()
    }

    /// The collection type that the schema has in the place of a property's values.
    fn collection_range(&self, property: Id) -> Option<Id> {
        self.ranges(property).into_iter().find(|&it| self.is_of(it, Kind::Collection))
    }

    /// The same for a property that unrelated types share, if all its hints agree.
    fn hinted_collection(&self, property: Id) -> Option<Id> {
        let mut hints = self.concepts.linked(property, Id::RANGE_INCLUDES);
        let hint = hints.find(|&it| self.is_of(it, Kind::Collection))?;
        let element = self.element(hint);
        let agrees = |it| it == hint || Some(it) == element;
        let is_free = self.concepts.linked(property, Id::DOMAIN).next().is_none();
        (is_free && self.concepts.linked(property, Id::RANGE_INCLUDES).all(agrees)).then_some(hint)
    }

    fn element(&self, collection: Id) -> Option<Id> {
        self.concepts.linked(collection, Id::COLLECTION_OF).next()
    }

    /// Puts values in collections where the schema has those (X7), then types the parts of a node.
    fn type_values(&mut self, forest: &mut Forest, id: Id) {
        if forest[id].loose.is_some() {
            return;
        }
        let types = self.concepts.closure(forest[id].concepts.clone());
        let mut properties: BTreeSet<Id> =
            types.flat_map(|it| self.concepts.mandatory(it)).collect();
        properties.extend(forest[id].content.property_set());
        let collections = properties.into_iter().filter_map(|property| {
            let collection =
                self.collection_range(property).or_else(|| self.hinted_collection(property))?;
            (!self.holds_collection(forest, id, property, collection))
                .then_some((property, collection))
        });
        forest.collect_values(id, collections.collect());

        for (property, value) in forest[id].content.edges.clone() {
            if forest.part(value).is_some() {
                let mut expected = self.ranges(property);
                expected.extend(self.hinted_collection(property));
                self.type_part(forest, value, &expected);
            }
        }
    }

    /// Whether a node's value is such a collection already, and not the only member of one.
    fn holds_collection(&self, forest: &Forest, id: Id, property: Id, collection: Id) -> bool {
        let as_collection = |value| forest.part(value).filter(|it| it.kind == Kind::Collection);
        let mut values = forest[id].content.values(property);
        let Some(only) = values.next().filter(|_| values.len() == 0).and_then(as_collection) else {
            return false;
        };
        only.is_wrapper
            || !self.element(collection).is_some_and(|it| self.is_of(it, Kind::Collection))
            || only.content.members.iter().all(|edge| as_collection(edge.1).is_some())
    }

    fn type_part(&mut self, forest: &mut Forest, id: Id, expected: &[Id]) {
        if forest[id].loose.is_some() {
            return;
        } else if forest[id].kind == Kind::Tuple {
            self.type_record(forest, id, expected);
            return self.type_values(forest, id);
        }
        let mut concepts = self.stated(forest, id);
        if concepts.is_empty() {
            concepts.extend(expected.iter().copied().find(|&it| self.is_of(it, Kind::Collection)));
        }
        let elements: Vec<Id> = concepts.iter().filter_map(|&it| self.element(it)).collect();
        let members: Vec<Id> = forest[id].content.members.iter().map(|edge| edge.1).collect();
        for &member in &members {
            if forest.part(member).is_some() {
                self.type_part(forest, member, &elements);
            }
        }
        if concepts.is_empty() {
            concepts.extend(self.collection_for(forest, id, &members));
        }
        settle(forest, id, concepts);
        self.type_values(forest, id);
    }

    /// A collection type for members that are typed already, best one with the node's properties.
    fn collection_for(&self, forest: &Forest, id: Id, members: &[Id]) -> Option<Id> {
        let conforms = |member: Id, element: Id| match &forest.terms[member] {
            Term::Literal(it) => self.concepts.admits(&forest.terms, element, it.as_ref()),
            _ => forest.concepts_of(member).iter().any(|&it| self.concepts.is_subtype(it, element)),
        };
        let nearest: Vec<Id> = match members.first().map(|&it| (it, &forest.terms[it])) {
            Some((_, Term::Literal(it))) => forest
                .terms
                .find(it.datatype())
                .into_iter()
                .chain([Id::INTEGER, Id::DECIMAL])
                .collect(),
            Some((first, _)) => self.concepts.closure(forest.concepts_of(first).to_vec()).collect(),
            None => self.root.into_iter().collect(),
        };
        let properties = forest[id].content.property_set();
        (nearest.into_iter())
            .filter(|&element| members.iter().all(|&member| conforms(member, element)))
            .flat_map(|element| self.reversed.objects(element, Id::COLLECTION_OF))
            .min_by_key(|&collection| self.declared(collection) != properties)
    }
}

fn settle(forest: &mut Forest, id: Id, concepts: Types) {
    if concepts.is_empty() {
        let reason = format!("fits no {} of the schema", forest[id].kind.word());
        forest.loosen(id, Loose::Because(reason));
    } else {
        forest[id].concepts = concepts;
    }
}
