//! One graph of the data, read node by node through a cache of bounded size.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};

use super::route::Step;
use crate::engine::request;
use crate::error::Result;
use crate::model::try_reachable;
use crate::model::vocab::CATALOG;
use crate::source::{Pattern, Source, Watch, text_bytes};

/// When the cache holds more, it starts anew.
pub(super) const CACHE_BYTES: usize = 8 << 20;

/// A node with more statements is asked for one property at a time, and is not kept.
const MAX_DESCRIBED: usize = 256;

type Description = Rc<[(NamedNode, Term)]>;

pub(super) struct Data {
    pub(super) source: Arc<dyn Source>,
    /// The same statements, for `rdfs:subClassOf`. A commit need not note that it read those, since
    /// it is checked again if the schema moves on.
    schema: Arc<dyn Source>,
    pub(super) graph: GraphName,
    pub(super) watch: Arc<Watch>,
    cache: Cache,
}

#[derive(Default)]
struct Cache {
    described: HashMap<Term, Option<Description>>,
    ancestors: HashMap<Term, Rc<HashSet<Term>>>,
    bytes: usize,
}

/// About how much memory a term takes in a collection.
pub(super) fn bytes(term: &Term) -> usize {
    size_of::<Term>() + text_bytes(term.as_ref())
}

impl Data {
    pub(super) fn new(source: Arc<dyn Source>, schema: Arc<dyn Source>, watch: Arc<Watch>) -> Self {
        Self { source, schema, graph: GraphName::DefaultGraph, watch, cache: Cache::default() }
    }

    pub(super) fn enter(&mut self, graph: &GraphName) {
        self.graph.clone_from(graph);
        self.cache.described = HashMap::default();
    }

    /// The statements of this graph that a step takes from a node, or without one from any.
    pub(super) fn statements(
        &self,
        node: Option<&Term>,
        step: &Step,
    ) -> impl Iterator<Item = Result<Quad>> + use<> {
        let pattern = pattern(node, step).map(|it| it.graph(self.graph.clone()));
        let (step, watch) = (step.clone(), Arc::clone(&self.watch));
        (pattern.map(|it| self.source.quads(&it)).into_iter().flatten())
            .map(move |quad| watch.check().and_then(|()| request::check()).and(quad))
            .filter(move |quad| quad.as_ref().map_or(true, |it| step.takes(&it.predicate)))
    }

    /// The nodes that a step leads to, each once. It may stop when it has enough.
    pub(super) fn neighbours(
        &mut self,
        node: &Term,
        step: &Step,
        enough: usize,
    ) -> Result<Vec<Term>> {
        let mut seen = step.exact().is_none().then(HashSet::default);
        let mut is_new = |it: &Term| seen.as_mut().is_none_or(|seen| seen.insert(it.clone()));
        if !step.is_inverse
            && let Some(facts) = self.describe(node)?
        {
            let facts = facts.iter().filter(|(it, object)| step.takes(it) && is_new(object));
            return Ok(facts.map(|(_, object)| object.clone()).collect());
        }
        let (mut found, mut charge) = (Vec::new(), self.watch.charge());
        for quad in self.statements(Some(node), step) {
            let neighbour = if step.is_inverse { quad?.subject.into() } else { quad?.object };
            if is_new(&neighbour) {
                charge.add(bytes(&neighbour))?;
                found.push(neighbour);
            }
            if found.len() == enough {
                break;
            }
        }
        Ok(found)
    }

    /// The statements about a node that none of some steps takes.
    pub(super) fn others(&mut self, node: &Term, steps: &[Step]) -> Result<Vec<(NamedNode, Term)>> {
        let is_other = |predicate: &NamedNode| !steps.iter().any(|step| step.takes(predicate));
        if let Some(facts) = self.describe(node)? {
            return Ok(facts.iter().filter(|it| is_other(&it.0)).cloned().collect());
        }
        let (mut found, mut charge) = (Vec::new(), self.watch.charge());
        for quad in self.statements(Some(node), &Step::ANY) {
            let Quad { predicate, object, .. } = quad?;
            if is_other(&predicate) {
                charge.add(2 * bytes(&object))?;
                found.push((predicate, object));
            }
        }
        Ok(found)
    }

    /// All statements about a node, unless they are too many.
    fn describe(&mut self, node: &Term) -> Result<Option<Description>> {
        if let Some(known) = self.cache.described.get(node) {
            return Ok(known.clone());
        }
        let quads = self.statements(Some(node), &Step::ANY).take(MAX_DESCRIBED + 1);
        let facts: Vec<_> =
            quads.map(|it| it.map(|it| (it.predicate, it.object))).collect::<Result<_>>()?;
        let facts = (facts.len() <= MAX_DESCRIBED).then(|| Description::from(facts));
        let sizes =
            facts.iter().flat_map(|it| &**it).map(|(it, object)| it.as_str().len() + bytes(object));
        self.make_room(bytes(node) + sizes.sum::<usize>());
        self.cache.described.insert(node.clone(), facts.clone());
        Ok(facts)
    }

    fn make_room(&mut self, bytes: usize) {
        if self.cache.bytes > CACHE_BYTES {
            self.cache = Cache::default();
        }
        self.cache.bytes += bytes;
    }

    pub(super) fn types(&mut self, node: &Term) -> Result<Vec<Term>> {
        self.neighbours(node, &Step::along(rdf::TYPE), usize::MAX)
    }

    pub(super) fn is_instance(&mut self, node: &Term, class: &Term) -> Result<bool> {
        for ty in self.types(node)? {
            if ty == *class || self.ancestors(&ty)?.contains(class) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A class and its superclasses, by what any graph says.
    pub(super) fn ancestors(&mut self, class: &Term) -> Result<Rc<HashSet<Term>>> {
        if let Some(known) = self.cache.ancestors.get(class) {
            return Ok(Rc::clone(known));
        }
        let ancestors: Rc<HashSet<_>> = Rc::new(self.hierarchy([class.clone()], false)?);
        self.make_room(ancestors.iter().map(bytes).sum());
        self.cache.ancestors.insert(class.clone(), Rc::clone(&ancestors));
        Ok(ancestors)
    }

    /// Some classes with all that are above them, or with all that are below.
    pub(super) fn hierarchy<C: FromIterator<Term>>(
        &self,
        classes: impl IntoIterator<Item = Term>,
        is_downwards: bool,
    ) -> Result<C> {
        let step = Step { is_inverse: is_downwards, ..Step::along(rdfs::SUB_CLASS_OF) };
        try_reachable(classes, |class| {
            let far_end = |it: Quad| if is_downwards { it.subject.into() } else { it.object };
            anywhere(&*self.schema, class, &step)
                .map(|it| it.map(far_end))
                .collect::<Result<Vec<_>>>()
        })
    }
}

/// The statements that a step takes from a node, in all graphs but the catalog.
pub(super) fn anywhere(
    source: &dyn Source,
    node: &Term,
    step: &Step,
) -> impl Iterator<Item = Result<Quad>> + use<> {
    let quads = pattern(Some(node), step).map(|it| source.quads(&it)).into_iter().flatten();
    quads.filter(|quad| !quad.as_ref().is_ok_and(|it| it.graph_name == CATALOG.into()))
}

/// `None` if the node would be a subject, and cannot be one.
fn pattern(node: Option<&Term>, step: &Step) -> Option<Pattern> {
    let any = Pattern { predicate: step.exact().cloned(), ..Pattern::any() };
    Some(match node.cloned() {
        None => any,
        Some(node) if step.is_inverse => any.object(node),
        Some(node) => any.subject(NamedOrBlankNode::try_from(node).ok()?),
    })
}
