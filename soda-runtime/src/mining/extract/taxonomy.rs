//! The concepts of a mined schema: the graph's own classes, and those that mining makes up.

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use heck::ToUpperCamelCase;
use indexmap::{IndexMap, IndexSet};
use oxrdf::{NamedNodeRef, Term};

use super::forest::{Forest, Types};
use crate::mining::vocabulary::{Vocabulary, is_neutral, is_standard};
use crate::model::graph::{Components, Graph, Id, Kind, split_iri};
use crate::model::vocab::{soda, xsd};
use crate::model::{literal, reachable};

struct Concept {
    kind: Kind,
    supertypes: Vec<Id>,
    /// The longest way up. Of several common supertypes, the nearest is the deepest.
    depth: usize,
    /// Whether it lies right below the root of its kind.
    is_top: bool,
}

/// What tells one made-up concept from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Made {
    /// For untyped nodes of a kind that have these properties.
    Group(Kind, Vec<Id>),
    /// For blank nodes of a class that is of another kind.
    Variant(Kind, Id),
    /// For collections with these elements and these further properties.
    Collection(Id, Vec<Id>),
}

pub(super) struct Taxonomy {
    concepts: IndexMap<Id, Concept, RandomState>,
    made: HashMap<Made, Id>,
    /// The most general class (X11).
    pub(super) root: Id,
    /// The most general tuple type, once a collection needs it.
    tuple_root: Option<Id>,
    /// Classes that become collection types if their members have a common type.
    pub(super) collection_classes: HashSet<Id>,
}

impl Taxonomy {
    /// Makes concepts of the classes in use and their superclasses, or of all classes.
    pub(super) fn new(
        forest: &mut Forest,
        graph: &Graph,
        vocabulary: &Vocabulary,
        all: bool,
    ) -> Self {
        let root = forest.mint("Thing");
        let mut this = Self {
            concepts: IndexMap::default(),
            made: HashMap::default(),
            root,
            tuple_root: None,
            collection_classes: HashSet::default(),
        };
        this.concepts.insert(root, Concept::root(Kind::Class));
        for id in forest.terms.ids().filter(|id| vocabulary.datatypes.contains(id)) {
            if forest.terms.iri(id).is_some_and(|iri| !iri.starts_with(soda::NAMESPACE)) {
                this.concepts.insert(id, Concept::root(Kind::Datatype));
            }
        }

        // Of the kinds of the nodes that a class has, the first decides.
        let mut used: IndexMap<Id, Kind, RandomState> = IndexMap::default();
        for (_, node) in forest.instances() {
            for &class in &node.stated {
                let kind = used.entry(class).or_insert(node.kind);
                *kind = node.kind.min(*kind);
            }
        }
        let is_eligible = |class: &Id| {
            let is_own = |iri| !is_standard(iri) && !is_neutral(iri);
            used.contains_key(class)
                || vocabulary.classes.contains(class)
                    && forest.terms.iri(*class).is_some_and(is_own)
        };
        let parents = |class| {
            graph
                .objects(class, Id::SUB_CLASS_OF)
                .filter(is_eligible)
                .filter(move |&it| it != class)
        };
        let declared = forest.terms.ids().filter(|class| all && is_eligible(class));
        let components = Components::new(used.keys().copied().chain(declared), parents);

        // M7 wants one kind throughout a hierarchy.
        let links: Graph = (components.order.iter())
            .flat_map(|&class| {
                parents(class).flat_map(move |it| [[class, Id::TYPE, it], [it, Id::TYPE, class]])
            })
            .collect();
        let mut kinds: HashMap<Id, Kind> = HashMap::default();
        for &class in &components.order {
            if !kinds.contains_key(&class) {
                let family: Vec<Id> =
                    reachable([class], |it| links.objects(it, Id::TYPE)).collect();
                let kind =
                    family.iter().filter_map(|it| used.get(it)).min().unwrap_or(&Kind::Class);
                kinds.extend(family.iter().map(|&it| (it, *kind)));
                if *kind == Kind::Collection && family.len() == 1 {
                    this.collection_classes.insert(class);
                }
            }
        }
        let mut cyclic = Vec::new();
        for &class in components.order.iter().filter(|it| kinds[*it] != Kind::Collection) {
            let supertypes: Vec<Id> = parents(class).collect();
            let depths =
                supertypes.iter().filter_map(|it| this.concepts.get(it)).map(|it| it.depth);
            let depth = depths.max().unwrap_or(0) + 1;
            let is_top = supertypes.iter().all(|&it| components.together(it, class));
            this.concepts.insert(class, Concept { kind: kinds[&class], supertypes, depth, is_top });
            cyclic.extend(components.is_cyclic(class).then_some(class));
        }
        for class in cyclic {
            let remark = "is on a cycle of subclasses, all of which are therefore equivalent";
            forest.report.remarks.push(forest.note(class, remark));
        }
        this
    }

    pub(super) fn kind(&self, id: Id) -> Option<Kind> {
        self.concepts.get(&id).map(|concept| concept.kind)
    }

    pub(super) fn is_root(&self, id: Id) -> bool {
        id == self.root || Some(id) == self.tuple_root
    }

    fn supertypes(&self, id: Id) -> impl Iterator<Item = Id> {
        self.concepts.get(&id).into_iter().flat_map(|concept| {
            let root = match concept.kind {
                Kind::Class => Some(self.root),
                Kind::Tuple => self.tuple_root,
                Kind::Collection | Kind::Datatype => None,
            };
            concept.supertypes.iter().copied().chain(root.filter(|_| concept.is_top))
        })
    }

    /// These concepts and all their supertypes.
    pub(super) fn closure(&self, types: &[Id]) -> impl Iterator<Item = Id> {
        reachable(types.iter().copied(), |id| self.supertypes(id))
    }

    /// Drops each type that is a supertype of another.
    pub(super) fn most_specific(&self, mut types: Types) -> Types {
        types.sort_by_key(|it| std::cmp::Reverse(self.concepts[it].depth));
        let mut implied = HashSet::default();
        types.retain(|&mut class| {
            !implied.contains(&class) && {
                implied.extend(self.closure(&[class]));
                true
            }
        });
        types.sort_unstable();
        types
    }

    /// The types that all these sets of types have in common, nearest first.
    pub(super) fn common<'a>(&self, sets: impl Iterator<Item = &'a [Id]>) -> Vec<Id> {
        let sets: IndexSet<&[Id], RandomState> = sets.collect();
        let Some(first) = sets.first() else { return Vec::new() };
        let mut common: Vec<Id> = self.closure(first).collect();
        for set in sets.iter().skip(1) {
            let closure: HashSet<Id> = self.closure(set).collect();
            common.retain(|it| closure.contains(it));
        }
        common.sort_by_key(|it| std::cmp::Reverse(self.concepts[it].depth));
        common
    }

    /// The concepts that all these values conform to, nearest first.
    pub(super) fn types_of(&self, forest: &Forest, values: &[Id]) -> Vec<Id> {
        let datatypes = values.iter().map(|&value| match &forest.terms[value] {
            Term::Literal(literal) => Some(literal.datatype()),
            _ => None,
        });
        match datatypes.collect::<Option<HashSet<NamedNodeRef<'_>>>>() {
            Some(datatypes) => {
                let is_integer = |it: &NamedNodeRef<'_>| literal::is_integer(it.as_str());
                let common = match datatypes.iter().next() {
                    Some(&only) if datatypes.len() == 1 => forest.terms.find(only),
                    Some(_) if datatypes.iter().all(is_integer) => Some(Id::INTEGER),
                    Some(_) if datatypes.iter().all(|it| is_integer(it) || *it == xsd::DECIMAL) => {
                        Some(Id::DECIMAL)
                    }
                    _ => None,
                };
                common.into_iter().filter(|&it| self.kind(it).is_some()).collect()
            }
            None => self.common(values.iter().map(|&value| forest.concepts_of(value))),
        }
    }

    /// The nearest type for a collection of these values, if they have one in common.
    pub(super) fn element_type(&mut self, forest: &mut Forest, values: &[Id]) -> Option<Id> {
        let is_tuple = |&it: &Id| {
            forest.part(it).is_some_and(|it| it.kind == Kind::Tuple && it.loose.is_none())
        };
        match self.types_of(forest, values).first() {
            Some(&nearest) => Some(nearest),
            None if values.is_empty() => Some(self.root),
            None if values.iter().all(is_tuple) => {
                let root = forest.mint("Part");
                self.concepts.insert(root, Concept::root(Kind::Tuple));
                self.tuple_root = Some(root);
                self.tuple_root
            }
            None => None,
        }
    }

    /// The concept for this purpose. A new one is named after the property `place`, if that helps.
    pub(super) fn make(&mut self, forest: &mut Forest, made: Made, place: Option<Id>) -> Id {
        if let Some(&concept) = self.made.get(&made) {
            return concept;
        }
        let word = |id: Id| -> String {
            let local = split_iri(forest.terms.iri(id).unwrap_or_default()).1;
            local.to_upper_camel_case().chars().filter(|it| it.is_alphanumeric()).take(60).collect()
        };
        let place = place.map(word).filter(|it| it.starts_with(char::is_alphabetic));
        let (kind, name) = match &made {
            Made::Group(Kind::Class, _) => {
                (Kind::Class, place.unwrap_or_else(|| "Resource".into()))
            }
            Made::Group(kind, _) => (*kind, place.unwrap_or_else(|| "Member".into())),
            Made::Variant(kind, class) => (*kind, format!("{}{kind:?}", word(*class))),
            Made::Collection(element, properties) => {
                let place = place.filter(|_| !properties.is_empty());
                (Kind::Collection, place.unwrap_or_else(|| format!("ListOf{}", word(*element))))
            }
        };
        let id = forest.mint(&name);
        match made {
            Made::Variant(_, class) => forest.schema.push([id, Id::SUB_CLASS_OF, class]),
            Made::Collection(element, _) => forest.schema.push([id, Id::COLLECTION_OF, element]),
            Made::Group(..) => {}
        }
        self.concepts.insert(id, Concept { depth: 1, is_top: true, ..Concept::root(kind) });
        self.made.insert(made, id);
        id
    }

    /// Makes one of the `collection_classes` a concept.
    pub(super) fn adopt_collection(&mut self, forest: &mut Forest, class: Id, element: Id) {
        self.concepts.insert(class, Concept::root(Kind::Collection));
        forest.schema.push([class, Id::COLLECTION_OF, element]);
    }

    /// Writes the kind and the supertypes (X13) of each concept.
    pub(super) fn declare(&self, forest: &mut Forest) {
        for (&id, concept) in &self.concepts {
            if !literal::built_in_datatypes().any(|it| forest.terms.iri(id) == Some(it.as_str())) {
                forest.schema.push([id, Id::TYPE, concept.kind.id()]);
            }
            for supertype in self.supertypes(id) {
                forest
                    .schema
                    .extend([Id::SUB_TYPE_OF, Id::SUB_CLASS_OF].map(|by| [id, by, supertype]));
            }
        }
    }
}

impl Concept {
    fn root(kind: Kind) -> Self {
        Self { kind, supertypes: Vec::new(), depth: 0, is_top: false }
    }
}
