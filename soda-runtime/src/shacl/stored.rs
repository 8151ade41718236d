//! Shapes in the catalog: storing them, and holding each commit against them.

use std::sync::Arc;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Quad, Term};

use super::Shapes;
use super::affected::{Affected, Triggers};
use super::checker::{Checker, Emit};
use super::data::Data;
use super::graph::{Facts, ShapesGraph, describe, name_of, unsupported};
use super::report::ValidationResult;
use super::validation::{check_all, graphs};
use crate::database::Database;
use crate::dataset::StoredSource;
use crate::dataset::place::statements_of;
use crate::dataset::shapes::{Breach, KINDS, Report, stored_shapes};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::reachable;
use crate::model::schema::shacl as sh;
use crate::model::vocab::CATALOG;
use crate::record::{Address, Change, Reader, digest};
use crate::source::catalog::Entry;
use crate::source::{DEFINITIONS, Source, Watch, graph_oid};

impl Database {
    /// Stores shapes in the catalog, after which every writer obeys them.
    ///
    /// They take the place of stored shapes with the same IRIs, and join the others. Storing the same
    /// shapes again changes nothing, so a program can do it whenever it starts.
    ///
    /// # Errors
    /// `Integrity`, if the stored data violates them; its [`problems`](Error::problems) name the nodes.
    pub fn define_shapes(&self, shapes: &Shapes) -> Result<()> {
        let defined = shapes.to_stored();
        self.edit_shapes(|stored| {
            stored.0.extend(defined.0.clone());
            Ok(())
        })
    }

    /// The stored shapes, as far as this handle sees them.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn shapes(&self) -> Result<Shapes> {
        Shapes::compile(load(&*self.source()?)?)
    }

    /// Removes some stored shapes by their IRIs, with the blank nodes that only they use.
    ///
    /// # Errors
    /// `NotFound`; `Integrity`, if a shape that stays needs one of them. None is removed then.
    pub fn drop_shapes(&self, names: impl IntoIterator<Item: AsRef<str>>) -> Result<()> {
        let names =
            Vec::from_iter(names.into_iter().map(|it| NamedNode::new_unchecked(it.as_ref())));
        self.edit_shapes(|stored| {
            if let Some(name) =
                names.iter().find(|it| !stored.0.contains_key(&Term::from((*it).clone())))
            {
                return Err(Error::new(
                    ErrorKind::NotFound,
                    format!("there is no shape {}", excerpt(name)),
                ));
            }
            stored.0.retain(|node, _| !matches!(node, Term::NamedNode(iri) if names.contains(iri)));
            Ok(())
        })
    }

    /// Removes all stored shapes.
    ///
    /// # Errors
    /// If the storage fails, or this handle only reads.
    pub fn drop_all_shapes(&self) -> Result<()> {
        self.edit_shapes(|stored| {
            stored.0.clear();
            Ok(())
        })
    }

    fn edit_shapes(&self, edit: impl Fn(&mut ShapesGraph) -> Result<()>) -> Result<()> {
        self.backing.check_writable()?;
        self.transact(|pm| {
            pm.edit(|workspace| {
                let mut graph = load(&workspace.catalog()?)?;
                let before = in_catalog(&graph);
                edit(&mut graph)?;
                let roots =
                    graph.0.iter().filter(|(_, facts)| is_typed(facts)).map(|it| it.0.clone());
                let after = in_catalog(&ShapesGraph::gather(roots, |it| {
                    Ok(graph.facts(it).cloned().collect())
                })?);
                let [gone, new] = [(&before, &after), (&after, &before)]
                    .map(|(a, b)| Vec::from_iter(a.difference(b).cloned()));
                workspace.replace(&gone, &new)
            })
        })
    }
}

fn load(source: &dyn Source) -> Result<ShapesGraph> {
    let roots = stored_shapes(source)?.into_iter().map(Term::from);
    ShapesGraph::gather(roots, |node| describe(&[source], Some(CATALOG.into()), node))
}

fn in_catalog(graph: &ShapesGraph) -> IndexSet<Quad, RandomState> {
    graph.triples().map(|triple| triple.in_graph(CATALOG)).collect()
}

/// Whether the catalog would take a node with these statements for one of its shapes.
fn is_typed(facts: &Facts) -> bool {
    KINDS.iter().any(|kind| facts.contains(&(NamedNode::from(rdf::TYPE), Term::from(*kind))))
}

impl Shapes {
    /// The statements as the catalog holds them: with the types by which it finds shapes, an IRI for
    /// each that has a target, and labels that follow from the content.
    fn to_stored(&self) -> ShapesGraph {
        let mut graph = ShapesGraph::clone(&self.graph);
        let shapes = self.all.iter().filter(|it| it.node.is_named_node() || !it.targets.is_empty());
        let shapes = shapes.map(|it| {
            (&it.node, if it.path.is_some() { sh::PROPERTY_SHAPE } else { sh::NODE_SHAPE })
        });
        let components =
            self.graph.0.keys().filter(|it| !self.graph.values(it, "parameter").is_empty());
        for (node, kind) in shapes.chain(components.map(|it| (it, sh::CONSTRAINT_COMPONENT))) {
            graph.0.entry(node.clone()).or_default().insert((rdf::TYPE.into(), kind.into()));
        }

        let is_used = HashSet::from_iter(graph.0.values().flatten().map(|(_, object)| object));
        let targeted = HashSet::from_iter(
            self.all.iter().filter(|it| !it.targets.is_empty()).map(|it| &it.node),
        );
        let mut labels = HashMap::<&Term, Term>::default();
        for (root, facts) in &graph.0 {
            let gets_name = root.is_blank_node()
                && (targeted.contains(root) || is_typed(facts) && !is_used.contains(root));
            if root.is_named_node() || gets_name {
                let (nodes, hash) = fingerprint(&graph, root);
                for (number, node) in nodes.into_iter().enumerate().skip(1) {
                    labels.entry(node).or_insert_with(|| {
                        BlankNode::new_unchecked(format!("s{hash:x}n{number}")).into()
                    });
                }
                labels.extend(gets_name.then(|| {
                    (root, NamedNode::new_unchecked(format!("urn:soda:shape:{hash:032x}")).into())
                }));
            }
        }
        let label = |term: &Term| labels.get(term).unwrap_or(term).clone();
        let relabel =
            |facts: &Facts| facts.iter().map(|(it, object)| (it.clone(), label(object))).collect();
        ShapesGraph(graph.0.iter().map(|(node, facts)| (label(node), relabel(facts))).collect())
    }
}

/// A node followed by the blank nodes below it, and a hash of their statements that no label is in.
fn fingerprint<'a>(
    graph: &'a ShapesGraph,
    root: &'a Term,
) -> (IndexSet<&'a Term, RandomState>, u128) {
    let below = |node| graph.facts(node).map(|(_, object)| object).filter(|it| it.is_blank_node());
    let nodes: IndexSet<_, RandomState> = reachable([root], below).collect();
    let name = |term: &Term| match nodes.get_index_of(term).filter(|_| term.is_blank_node()) {
        Some(number) => number.to_string(),
        None => term.to_string(),
    };
    let lines = nodes.iter().flat_map(|node| {
        graph
            .facts(node)
            .map(|(predicate, object)| format!("{} {predicate} {}\n", name(node), name(object)))
    });
    let hash = u128::from_be_bytes(digest(String::from_iter(lines)));
    (nodes, hash)
}

/// The stored shapes of one epoch.
struct Obeyed {
    shapes: Shapes,
    triggers: Triggers,
}

/// Reports the violations of the stored shapes in a state. With `changes`, the state before those
/// had none.
pub(crate) fn check_commit(
    state: &Reader,
    changes: Option<&[&Change]>,
    report: Report<'_>,
) -> Result<()> {
    let schema = Arc::new(StoredSource::new(state.unnoted()));
    let obeyed = state.epoch.memo(|| {
        let shapes = Shapes::compile(load(&schema)?).map_err(|error| match error.kind() {
            ErrorKind::Invalid => error.with_kind(ErrorKind::Integrity),
            _ => error,
        })?;
        refuse_views(&shapes, &schema)?;
        Ok(Obeyed { triggers: Triggers::new(&shapes.all), shapes })
    })?;
    let source = Arc::new(StoredSource::new(state.clone()));
    let mut checker =
        Checker::new(&obeyed.shapes.all, Data::new(source.clone(), schema, Watch::inherit()));
    let emit: Emit<'_> =
        &mut |result| if result.is_violation() { report(breach(result)) } else { Ok(true) };
    if let Some(changes) = changes
        && obeyed.follow(changes, state, Affected::new(&mut checker, &obeyed.triggers, emit))?
    {
        return Ok(());
    }
    check_all(&mut checker, &graphs(&source)?, emit).map(drop)
}

/// A commit checks the stored statements, in which a view has no instances and no values.
fn refuse_views(shapes: &Shapes, schema: &dyn Source) -> Result<()> {
    let views = Entry::of_kinds(schema, &DEFINITIONS)?;
    let views = HashSet::from_iter(views.into_iter().map(|it| Term::from(it.subject)));
    let mut mentioned = shapes.graph.0.values().flatten().map(|(_, object)| object);
    match mentioned.find(|it| views.contains(it)) {
        Some(view) => Err(unsupported(format_args!("a stored shape about the view {view}"))),
        None => Ok(()),
    }
}

impl Obeyed {
    /// Checks the nodes that some changes can affect, and tells whether those could be found.
    fn follow(
        &self,
        changes: &[&Change],
        state: &Reader,
        mut affected: Affected<'_, '_>,
    ) -> Result<bool> {
        for change in changes {
            for (quad, is_added) in differences(change, state)? {
                if change.address.is_in_catalog() {
                    if name_of(&quad.predicate).is_some()
                        || self.shapes.graph.0.contains_key(&Term::from(quad.subject))
                    {
                        return Ok(false);
                    }
                } else if !affected.check(&quad, is_added)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// The statements that a record has lost, and those that it has gained, with `true`.
fn differences(
    change: &Change,
    state: &Reader,
) -> Result<impl Iterator<Item = (Quad, bool)> + use<>> {
    let statements = |body| statements_of(&change.address, body, state.dictionary());
    let mut lost = IndexSet::<_, RandomState>::from_iter(statements(change.before_body())?);
    let mut gained = statements(change.after.as_deref())?;
    gained.retain(|quad| !lost.swap_remove(quad));
    Ok(lost.into_iter().map(|it| (it, false)).chain(gained.into_iter().map(|it| (it, true))))
}

fn breach(result: ValidationResult) -> Breach {
    let (message, graph) = (result.complaint(true), graph_oid(result.graph.as_ref()));
    let demand = result.message().to_owned();
    let focus = NamedOrBlankNode::try_from(result.focus)
        .ok()
        .map(|it| Address { subject: it.into(), graph });
    let property = result.path.and_then(|it| it.as_property().cloned());
    Breach { message, focus, property, demand }
}
