//! Gives each node that is not loose its concepts (X6, X8, X10, X11, X17).

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::forest::{Forest, Loose, Types};
use super::taxonomy::{Made, Taxonomy};
use crate::model::graph::{Id, Kind};

/// With `group_objects`, untyped objects get a class for their set of properties, as tuples do.
pub(super) fn assign(forest: &mut Forest, taxonomy: &mut Taxonomy, group_objects: bool) {
    let mut places: HashMap<Id, Id> = HashMap::default();
    let is_untyped = |id: &Id| forest.nodes.get(id).is_some_and(|it| it.stated.is_empty());
    for (_, node) in forest.instances() {
        for &(property, value) in node.content.edges.iter().filter(|edge| is_untyped(&edge.1)) {
            places.entry(value).or_insert(property);
        }
    }

    let mut by_stated: HashMap<(Kind, Types), Types> = HashMap::default();
    for id in forest.instance_ids() {
        let (kind, stated) = (forest[id].kind, forest[id].stated.clone());
        forest[id].concepts = match kind {
            Kind::Collection => continue,
            _ if stated.is_empty() => {
                let properties = forest[id].content.property_set();
                let is_grouped = kind == Kind::Tuple || group_objects && !properties.is_empty();
                let group = Made::Group(kind, properties);
                let place = places.get(&id).copied();
                Types::from_elem(
                    if is_grouped { taxonomy.make(forest, group, place) } else { taxonomy.root },
                    1,
                )
            }
            _ => (by_stated.entry((kind, stated)))
                .or_insert_with_key(|(_, stated)| concepts_for(forest, taxonomy, kind, stated))
                .clone(),
        };
    }
    assign_collections(forest, taxonomy);
}

/// The stated classes, with a stand-in for each that is of another kind than the node.
fn concepts_for(forest: &mut Forest, taxonomy: &mut Taxonomy, kind: Kind, stated: &[Id]) -> Types {
    let (own, others): (Types, Types) =
        stated.iter().copied().partition(|&it| taxonomy.kind(it) == Some(kind));
    let mut concepts = taxonomy.most_specific(own);
    let (others, unknown): (Types, Types) =
        others.into_iter().partition(|&it| taxonomy.kind(it).is_some());
    for class in taxonomy.most_specific(others).into_iter().chain(unknown) {
        concepts.push(taxonomy.make(forest, Made::Variant(kind, class), None));
    }
    concepts
}

/// The collections of one class, or else under one property, get one element type if they can.
fn assign_collections(forest: &mut Forest, taxonomy: &mut Taxonomy) {
    // How many levels of collections lie in each. The inner ones have to be typed first.
    let mut heights: HashMap<Id, usize> = HashMap::default();
    let mut collections: Vec<(usize, Id)> = Vec::new();
    for (id, node) in forest.instances().filter(|(_, node)| node.kind == Kind::Collection) {
        collections.push((height(forest, id, &mut heights), id));
        if node.stated.len() > 1 || heights[&id] > 0 {
            node.stated.iter().for_each(|class| _ = taxonomy.collection_classes.remove(class));
        }
    }
    collections.sort_by_key(|&(height, _)| height);

    let mut groups: IndexMap<(usize, Result<Id, Id>), Vec<Id>, RandomState> = IndexMap::default();
    for (height, id) in collections {
        let class = forest[id].stated.first().filter(|it| taxonomy.collection_classes.contains(it));
        groups.entry((height, class.copied().ok_or(place(forest, id)))).or_default().push(id);
    }
    for ((_, class), mut group) in groups {
        group.retain(|&id| forest[id].loose.is_none());
        let members = |forest: &Forest, ids: &[Id]| -> Vec<Id> {
            ids.iter().flat_map(|&id| &forest[id].content.members).map(|edge| edge.1).collect()
        };
        let shared = taxonomy.element_type(forest, &members(forest, &group));
        let class = class.ok().zip(shared);
        if let Some((class, element)) = class {
            taxonomy.adopt_collection(forest, class, element);
        }
        for id in group {
            if forest[id].loose.is_some() {
                continue;
            }
            let element = shared.or_else(|| taxonomy.element_type(forest, &members(forest, &[id])));
            let concept = match (class, element) {
                (Some((class, _)), _) => class,
                (None, Some(element)) => {
                    let made = Made::Collection(element, forest[id].content.property_set());
                    taxonomy.make(forest, made, Some(place(forest, id)))
                }
                (None, None) => {
                    forest.loosen(id, Loose::Because("has members with no type in common".into()));
                    continue;
                }
            };
            forest[id].concepts.push(concept);
        }
    }
}

fn height(forest: &Forest, collection: Id, heights: &mut HashMap<Id, usize>) -> usize {
    if let Some(&known) = heights.get(&collection) {
        return known;
    }
    let members = forest[collection].content.members.iter().map(|edge| edge.1);
    let inner = members.filter(|&it| forest.part(it).is_some_and(|it| it.kind == Kind::Collection));
    let levels = inner.map(|it| height(forest, it, heights) + 1).max().unwrap_or(0);
    heights.insert(collection, levels);
    levels
}

/// The property that a collection is the value of, or the outermost one around it is.
fn place(forest: &Forest, mut id: Id) -> Id {
    while let Some((owner, property)) = forest[id].owner {
        if forest[owner].content.values(property).len() > 0 {
            return property;
        }
        id = owner;
    }
    id
}
