//! Patterns with triple terms that have variables.
//!
//! Such a term has a slot of its own. That is filled before the pattern is matched if all parts
//! are known, so that an index finds the matches, and is taken apart afterwards.

use std::cell::Cell;
use std::mem::{replace, take};
use std::rc::Rc;

use oxrdf::{Term, Triple};
use spargebra::algebra::GraphPattern;
use spargebra::term::TriplePattern;

use super::bindings::{Bindings, Place, Slot};
use super::compile::Compiler;
use super::operators::{Operator, Union, listed, once};
use super::table::Table;
use crate::sparql::algebra::{in_scope, is_open_triple};
use crate::sparql::data::Data;
use crate::sparql::walk::variables_in;

/// A triple term with variables.
pub(super) struct Open {
    slot: Slot,
    parts: [Place; 3],
}

impl Open {
    /// Puts the term together if that can be done, and tells whether there may be one.
    fn assemble(&self, row: &mut Bindings, data: &Data) -> bool {
        let [Some(subject), Some(predicate), Some(object)] =
            self.parts.each_ref().map(|it| it.get(row))
        else {
            return true;
        };
        let [subject, predicate, object] = [subject, predicate, object].map(|it| data.decode(it));
        Triple::from_terms(subject, predicate, object)
            .is_ok_and(|triple| row.bind(self.slot, data.encode(triple.into())))
    }

    /// Binds the parts, and tells whether they agree with the row.
    fn take_apart(&self, row: &mut Bindings, data: &Data) -> bool {
        let Some(Term::Triple(triple)) = row.get(self.slot).map(|it| data.decode(it)) else {
            return false;
        };
        let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
        self.parts.iter().zip(terms).all(|(place, term)| match place {
            Place::Constant(value) => *value == data.encode(term),
            Place::Variable(slot) => row.bind(*slot, data.encode(term)),
        })
    }
}

impl Compiler<'_> {
    pub(super) fn open_triple(&mut self, triple: &TriplePattern) -> Place {
        let parts =
            [self.term(&triple.subject), self.name(&triple.predicate), self.term(&triple.object)];
        let slot = self.new_slot();
        self.open.push(Rc::new(Open { slot, parts }));
        Place::Variable(slot)
    }

    /// Adds the step that matches a triple or a path, whose terms have just been compiled.
    pub(super) fn add_matching(&mut self, step: Box<dyn Operator>) {
        // The innermost come first.
        let open = take(&mut self.open);
        let before = open.iter().cloned().map(|it| once(move |row, data| it.assemble(row, data)));
        self.steps.extend(before.chain([step]));
        let after =
            open.into_iter().rev().map(|it| once(move |row, data| it.take_apart(row, data)));
        self.steps.extend(after);
    }

    /// Adds a triple whose object has variables inside, and tells whether the leaf is one. No index
    /// finds a triple term by some of its parts, so from the second such search on a table does.
    pub(super) fn add_by_parts(&mut self, leaf: &GraphPattern) -> bool {
        let inner = if let GraphPattern::Graph { inner, .. } = leaf { inner } else { leaf };
        let GraphPattern::Bgp { patterns } = inner else { return false };
        let [TriplePattern { subject, object, .. }] = &patterns[..] else { return false };
        if !is_open_triple(object) || is_open_triple(subject) {
            return false;
        }
        let (subject, variables) = (self.term(subject), in_scope(leaf));
        let parts = self.slots(&variables_in(object));

        let uses_table = Rc::new(Cell::new(false));
        let (decision, mut has_scanned) = (Rc::clone(&uses_table), false);
        let direct = self.chain_of(|this| {
            this.steps.push(once(move |row, _| {
                let scans = subject.get(row).is_none() && row.values(&parts).any(|it| it.is_none());
                decision.set(scans && replace(&mut has_scanned, true));
                !decision.get()
            }));
            this.plain_leaf(leaf, &[]);
        });

        // With slots of its own, it sees nothing of the row.
        let outer = take(&mut self.scope);
        let (mut all, own) = (self.chain_of(|it| it.plain_leaf(leaf, &[])), self.slots(&variables));
        self.scope = outer;
        let (columns, mut table) = (self.slots(&variables), None);
        let from_table = self.chain_of(|this| {
            this.steps.push(once(move |_, _| uses_table.get()));
            this.steps.push(listed(columns.clone(), move |row, data| {
                let table = table.get_or_insert_with(|| {
                    let mut table = Table::new(data);
                    all.for_each(row, data, |row| table.push(row.values(&own), data));
                    Rc::new(table)
                });
                table.candidates(&columns, row, data)
            }));
        });
        self.steps.push(Box::new(Union::new([direct, from_table])));
        true
    }
}
