//! The fields that structs have declared, which those who write statements must leave readable.
//!
//! A struct writes what it reads, so typed writes are not checked, and never even load these rules.
//! A class may have several structs at a time, such as those of two releases. Each states its own
//! fields, and replaces none of the others'.

mod check;
mod field;
mod of_concept;

use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;
use oxrdf::NamedNode;

use self::field::Field;
pub(super) use self::of_concept::fields_of;
use super::of_concept::all_properties;
use crate::dataset::StoredSource;
use crate::dataset::hierarchy::family;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::{self, Concept};
use crate::model::vocab::{CATALOG, xsd};
use crate::record::{Name, Reader};
use crate::source::catalog::{Entry, terms};
use crate::source::{Pattern, Source};

/// The structures as they apply in one graph, whose schema decides what the subtypes are.
#[derive(Default)]
pub(in crate::dataset) struct Structures {
    all: Vec<Structure>,
    /// Those that hold for the instances of a type: its own, and those of its supertypes.
    by_type: HashMap<Oid, Vec<usize>>,
}

/// What is declared of one class, tuple or variant.
struct Structure {
    concept: Oid,
    /// The own fields of each of its structs.
    structs: Vec<Vec<Field>>,
}

impl Structures {
    pub(in crate::dataset) fn of(reader: &Reader, graph: Option<&Oid>) -> Result<Arc<Self>> {
        let graph = graph.cloned();
        reader.epoch.memo_by(&graph, || Self::read(&reader.unnoted(), &graph).map(Arc::new))
    }

    fn read(reader: &Reader, graph: &Option<Oid>) -> Result<Self> {
        let entries = Entry::of_kinds(&StoredSource::new(reader.clone()), &[terms::FIELD])?;
        let mut concepts = IndexMap::<_, IndexMap<_, Vec<Field>>>::new();
        for rule in &entries {
            let structs = concepts.entry(rule.iri(terms::CLASS)?).or_default();
            let fields = structs.entry(rule.literals(terms::STRUCT)?).or_default();
            fields.push(Field::read(rule, reader, graph)?);
        }
        let mut structures = Self::default();
        for (index, (concept, structs)) in concepts.into_iter().enumerate() {
            for ty in &*family(reader, concept, graph)? {
                structures.by_type.entry(ty.clone()).or_default().push(index);
            }
            let (concept, structs) = (Oid::new_unchecked(concept), structs.into_values().collect());
            structures.all.push(Structure { concept, structs });
        }
        Ok(structures)
    }

    pub(in crate::dataset) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// What Rust calls the field that maps a property, in a node of some types.
    pub(in crate::dataset) fn field_name(&self, types: &[Oid], property: &Name) -> Option<&str> {
        let indexes = types.iter().filter_map(|ty| self.by_type.get(ty)).flatten();
        let mut fields = indexes.flat_map(|&index| &self.all[index].structs).flatten();
        fields.find(|field| field.properties.contains(property)).map(|field| &*field.name)
    }

    /// Whether a struct has declared fields for a concept or for one of its supertypes.
    pub(in crate::dataset) fn binds(&self, concept: &Oid) -> bool {
        self.by_type.contains_key(concept)
    }
}

/// Whether some struct of a class reads the property of a field as text, as a plain enum does.
pub(crate) fn is_read_as_text(
    reader: &Reader,
    class: &'static Concept,
    field: &'static description::Field,
) -> Result<bool> {
    let (catalog, classes) = (StoredSource::new(reader.unnoted()), class.iris());
    for property in all_properties((class, field)) {
        let naming = Pattern::any().object(NamedNode::new_unchecked(property)).graph(CATALOG);
        for quad in catalog.quads(&naming) {
            let rule = Entry::read(&catalog, quad?.subject.into())?;
            let is_own = rule.iris(terms::CLASS).any(|it| classes.iter().any(|own| own == it));
            if is_own && rule.has(terms::DATATYPE, xsd::STRING) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
