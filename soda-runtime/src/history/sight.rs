//! What a role sees of the past.
//!
//! A statement must have been in a tripleset that the role has now. If it still exists, the role must
//! see it now. If it is gone, the role must have had that tripleset then too, and the statement must
//! have been in one of the role's until it went.

use std::sync::Arc;

use oxrdf::{NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef};

use super::rewound::Rewound;
use super::undo::{parse, since};
use crate::dataset::place::statements_of;
use crate::dataset::{ObjectChange, PropertyChange, StoredSource};
use crate::engine::{Direction, Snapshot};
use crate::error::{ErrorKind, Result};
use crate::model::Oid;
use crate::record::{
    Address, Body, Dictionary, Draft, NoteKey, Properties, RecordKey, Space, ValueList,
};
use crate::source::relabel::HasBlankNodes;
use crate::source::stream::filtered;
use crate::source::{Layer, Mask, Pattern, Quads, Source, records_of};

/// An earlier state, in whose triplesets are only the statements that some scopes may see.
#[derive(Clone)]
pub(super) struct Sight {
    then: Arc<dyn Source>,
    now: Arc<dyn Source>,
    /// For each scope: the triplesets that it has, and those of them that it had then.
    limits: Arc<[[Vec<NamedOrBlankNode>; 2]]>,
}

pub(super) fn narrow(states: [Arc<dyn Source>; 2], layer: &Layer) -> Result<Arc<dyn Source>> {
    let sight = Sight::new(states, layer)?;
    Ok(if sight.limits.is_empty() { sight.then } else { Arc::new(sight) })
}

impl Sight {
    pub(super) fn new([then, now]: [Arc<dyn Source>; 2], layer: &Layer) -> Result<Self> {
        let mut limits = Vec::new();
        for scope in layer.scopes() {
            let Some(has) = scope.triplesets(&now)? else { continue };
            let had = match scope.triplesets(&then) {
                Err(error) if error.kind() == ErrorKind::NotFound => Some(Vec::new()),
                had => had?,
            };
            let kept = has.iter().filter(|it| had.as_ref().is_none_or(|had| had.contains(it)));
            limits.push([has.clone(), kept.cloned().collect()]);
        }
        Ok(Self { then, now, limits: limits.into() })
    }

    fn shows(&self, quad: QuadRef<'_>) -> Result<bool> {
        let are_within = |triplesets: &[NamedOrBlankNode], when: usize| {
            self.limits.iter().all(|limit| triplesets.iter().any(|it| limit[when].contains(it)))
        };
        let then = self.then.triplesets_of(quad)?;
        Ok(are_within(&then, 0)
            && match self.now.quads(&quad.into()).next().transpose()? {
                Some(_) => are_within(&self.now.triplesets_of(quad)?, 0),
                None => are_within(&then, 1) && are_within(&self.last_triplesets(quad)?, 0),
            })
    }

    /// Those that a statement which is gone was in when it went.
    fn last_triplesets(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        let state = records_of(&*self.now);
        let note = state.and_then(|state| NoteKey::find(quad, state.dictionary()));
        let Some((state, note)) = state.zip(note) else { return Ok(Vec::new()) };
        let past = since(&note.in_space(Space::Triplesets), 0);
        let mut changes = state.scan_in(past, Direction::Falling)?;
        let Some((last, _)) = changes.next()? else { return Ok(Vec::new()) };
        let (commit, at) = (parse(last)?.1, |commit| StoredSource::new(Rewound::of(state, commit)));
        match at(commit).quads(&quad.into()).next().transpose()? {
            // It has outlived them.
            Some(_) => Ok(Vec::new()),
            None => at(commit - 1).triplesets_of(quad),
        }
    }

    /// A record of that state with only the statements that show, unless its subject has none.
    pub(super) fn record(
        &self,
        (key, address): (&RecordKey, &Address),
        body: &[u8],
        dictionary: &Dictionary,
    ) -> Result<Option<Vec<u8>>> {
        // They come in the order of the values.
        let mut statements = statements_of(address, Some(body), dictionary)?.into_iter();
        let body = Body::parse(body, dictionary)?;
        let mut draft = Draft::of(&body, 1)?;
        for node in body.nodes() {
            let ((number, node), mut properties) = (node?, Properties::default());
            for (name, values) in node.properties() {
                let mut shown = ValueList::new();
                for (value, quad) in values.zip(statements.by_ref()) {
                    shown.extend(self.shows(quad.as_ref())?.then_some(value?.to_buf()));
                }
                properties.push(name.clone(), shown);
            }
            draft.set(number, &properties)?;
        }
        Ok(draft.finish(key, address))
    }
}

/// A change with the labels of blank nodes that a role sees.
pub(super) fn masked(change: ObjectChange) -> ObjectChange {
    let terms =
        |terms: Vec<_>| terms.into_iter().map(|it: oxrdf::Term| it.outward(&Mask)).collect();
    let property = |it: PropertyChange| PropertyChange {
        subject: it.subject.outward(&Mask),
        old: terms(it.old),
        new: terms(it.new),
        ..it
    };
    ObjectChange {
        oid: Oid::from(NamedOrBlankNode::from(&change.oid).outward(&Mask)),
        graph: change.graph.outward(&Mask),
        properties: change.properties.into_iter().map(property).collect(),
        ..change
    }
}

impl Source for Sight {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.then.quads(pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.then.graphs()
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.then.prefixes()
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        let mut shown = self.then.triplesets()?;
        shown.retain(|name| self.limits.iter().any(|[has, _]| has.contains(name)));
        let first = |name: NamedOrBlankNode| {
            self.quads_in(&Pattern::any(), name.as_ref()).next().map(|quad| quad.map(|_| name))
        };
        shown.into_iter().filter_map(first).collect()
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        if self.shows(quad)? { self.then.triplesets_of(quad) } else { Ok(Vec::new()) }
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        let this = self.clone();
        filtered(self.then.quads_in(pattern, tripleset), move |it: &Quad| this.shows(it.as_ref()))
    }
}
