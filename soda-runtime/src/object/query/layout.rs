//! What queries have to know about a class, worked out once for each epoch and graph.

use std::slice;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use smallvec::{SmallVec, smallvec};

use super::digests::Digests;
use super::route::FieldOf;
use crate::dataset::hierarchy::Family;
use crate::error::Result;
use crate::model::description::{Concept, Type};
use crate::model::equality::Norms;
use crate::object::session::Session;
use crate::record::{Id, Key, Name, Reader, SortKey, value_prefix};

pub(super) struct Layout {
    pub(super) graph: Id,
    pub(super) family: Family,
    pub(super) compounds: Vec<Usable>,
    /// An index on one field may be added by an import, so there can be more.
    pub(super) singles: Vec<Usable>,
    pub(super) digests: Vec<Digests>,
    /// The properties of its references, as far as they are in use.
    pub(super) links: Vec<(FieldOf, Name)>,
    /// Whether an instance was decoded for other managers, and proved not to be for them.
    pub(super) has_unshareable: AtomicBool,
}

/// An index that is filled.
#[derive(Clone)]
pub(super) struct Usable {
    /// How its keys start.
    pub(super) prefix: Key,
    pub(super) fields: SmallVec<[FieldOf; 2]>,
    /// Those of the fields.
    pub(super) names: &'static [&'static str],
    /// The [bit](Name::bit) of its first property.
    pub(super) bit: u64,
}

impl Layout {
    pub(super) fn of(
        session: &Session,
        reader: &Reader,
        class: &'static Concept,
        graph: Id,
    ) -> Result<Arc<Self>> {
        reader.epoch.memo_by(&(class.address(), graph.clone()), || {
            let (reader, lineage) = (&reader.unnoted(), ancestry(class));
            let compound = |owner: &'static Concept, names: &'static [&'static str]| {
                let fields = names.iter().map(|name| FieldOf::named(owner, name));
                Usable::new(session, reader, &graph, fields.collect::<Option<_>>()?, names, None)
            };
            let compounds = lineage.iter().flat_map(|&owner| {
                let declared = owner.keys.iter().chain(owner.indexes).filter(|it| it.len() > 1);
                declared.filter_map(move |names| compound(owner, names))
            });
            let fields =
                lineage.iter().flat_map(|it| (0..it.fields.len()).map(|at| FieldOf::new(it, at)));
            let singles =
                fields.clone().filter_map(|it| Usable::single(session, reader, &graph, it));
            let of_keys = lineage.iter().flat_map(|&owner| {
                owner
                    .keys
                    .iter()
                    .filter_map(|names| Digests::of_key(session, reader, &graph, owner, names))
            });
            let of_fields =
                fields.clone().filter_map(|it| Digests::of_field(session, reader, &graph, it));
            let links = fields.filter(|it| matches!(it.field.ty.leaf(), Type::Reference(_)));
            let links =
                links.filter_map(|it| Some((it, reader.dictionary().find_name(&it.property())?)));
            Ok(Arc::new(Self {
                compounds: compounds.collect(),
                singles: singles.collect(),
                digests: of_keys.chain(of_fields).collect(),
                links: links.collect(),
                family: session.family(class)?,
                graph: graph.clone(),
                has_unshareable: false.into(),
            }))
        })
    }
}

/// A class and all its supertypes.
fn ancestry(class: &'static Concept) -> Vec<&'static Concept> {
    [class].into_iter().chain(class.supertypes.iter().flat_map(|it| ancestry(it))).collect()
}

impl Usable {
    /// How its keys start whose first values are these.
    pub(super) fn after(&self, values: &[SortKey]) -> Key {
        let mut prefix = Key::from_slice(&self.prefix);
        values.iter().for_each(|value| prefix.extend_from_slice(value.as_bytes()));
        prefix
    }

    pub(super) fn single(
        session: &Session,
        reader: &Reader,
        graph: &Id,
        field: FieldOf,
    ) -> Option<Self> {
        let names = slice::from_ref(&field.field.name);
        Self::new(session, reader, graph, smallvec![field], names, None)
            .filter(|_| !field.field.is_members)
    }

    /// With `norms`, the index of digests.
    pub(super) fn new(
        session: &Session,
        reader: &Reader,
        graph: &Id,
        fields: SmallVec<[FieldOf; 2]>,
        names: &'static [&'static str],
        norms: Option<&Norms>,
    ) -> Option<Self> {
        let (properties, dictionary) =
            (Vec::from_iter(fields.iter().map(FieldOf::property)), reader.dictionary());
        let name = norms.map_or_else(|| properties.join(" "), |it| it.index_name(&properties));
        let name = dictionary.find_name(&name).filter(|name| {
            !name.is_typing()
                && (reader.is_indexed(name) || session.workspace().unflushed().has_drafted(name))
        })?;
        let bit = dictionary.find_name(&properties[0])?.bit();
        Some(Self { prefix: value_prefix(&name, graph, &[]), fields, names, bit })
    }
}
