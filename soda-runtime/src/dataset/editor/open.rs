//! One record as a set of statements, which takes single changes in logarithmic time.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Result;
use crate::model::vocab::Membership;
use crate::record::{
    Address, Body, Dictionary, Draft, Name, Properties, ROOT, RecordKey, ValueBuf, ValueList,
    next_number,
};

/// The number of the subject, the predicate, and the object.
pub(super) type Statement = (u32, Name, ValueBuf);

pub(super) struct OpenRecord {
    pub(super) address: Address,
    pub(super) statements: BTreeSet<Statement>,
    /// For each part, the subject and predicate of the one statement that leads to it.
    pub(super) parents: BTreeMap<u32, (u32, Name)>,
    pub(super) next_part: u32,
    pub(super) is_reached: bool,
    pub(super) is_changed: bool,
    /// Whether it was used since the editor was last flushed.
    pub(super) is_used: bool,
}

impl OpenRecord {
    pub(super) fn new(address: Address, body: Option<&Body<'_>>, first_free: u32) -> Result<Self> {
        let (mut statements, mut parents) = (Vec::new(), BTreeMap::new());
        for node in body.into_iter().flat_map(Body::nodes) {
            let (number, node) = node?;
            for (name, values) in node.properties() {
                for (value, position) in values.zip(1..) {
                    let value = value?;
                    let name = name
                        .membership()
                        .map_or_else(|| name.clone(), |it| member_name(it, position));
                    parents.extend(value.part().map(|part| (part, (number, name.clone()))));
                    statements.push((number, name, value.to_buf()));
                }
            }
        }
        Ok(Self {
            address,
            statements: statements.into_iter().collect(),
            parents,
            next_part: body.map_or(1, Body::next_part).max(first_free),
            is_reached: body.is_some_and(Body::is_reached),
            is_changed: false,
            is_used: true,
        })
    }

    pub(super) fn insert(&mut self, statement: Statement) -> bool {
        let is_new = self.statements.insert(statement);
        self.is_changed |= is_new;
        is_new
    }

    pub(super) fn remove(&mut self, statement: &Statement) -> bool {
        let was_there = self.statements.remove(statement);
        self.is_changed |= was_there;
        was_there
    }

    /// Adds a statement whose object is a new part, and gives its number.
    pub(super) fn add_part(&mut self, parent: u32, name: Name) -> Result<u32> {
        let number = self.next_part;
        self.next_part = next_number(number)?;
        self.parents.insert(number, (parent, name.clone()));
        self.insert((parent, name, ValueBuf::part(number)));
        Ok(number)
    }

    /// Removes the statements about one node, and gives them.
    pub(super) fn take(&mut self, number: u32) -> Vec<Statement> {
        let taken: Vec<Statement> = self.about(number).cloned().collect();
        taken.iter().for_each(|statement| _ = self.remove(statement));
        taken
    }

    fn about(&self, number: u32) -> impl Iterator<Item = &Statement> {
        let before_all = (number, Name::Listed(0), ValueBuf::nil());
        self.statements.range(before_all..).take_while(move |statement| statement.0 == number)
    }

    pub(super) fn encode(
        &self,
        key: &RecordKey,
        dictionary: &Dictionary,
    ) -> Result<Option<Vec<u8>>> {
        let mut draft = Draft::new(self.next_part, dictionary);
        draft.is_reached = self.is_reached;
        for &number in [&ROOT].into_iter().chain(self.parents.keys()) {
            draft.set(number, &self.properties(number))?;
        }
        Ok(draft.finish(key, &self.address))
    }

    fn properties(&self, number: u32) -> Properties {
        let (mut properties, mut members) = (Properties::default(), Vec::new());
        let mut statements = self.about(number).peekable();
        while let Some((_, name, value)) = statements.next() {
            let mut values = ValueList::from_buf([value.clone()]);
            while let Some((_, _, value)) = statements.next_if(|(_, next, _)| next == name) {
                values.push(value.clone());
            }
            match name.position() {
                Some(place) => members.push((place, name, values)),
                None => properties.push(name.clone(), values),
            }
        }
        members.sort_unstable_by_key(|(place, ..)| *place);
        for family in members.chunk_by_mut(|a, b| a.0.0 == b.0.0) {
            let is_flat = family
                .iter()
                .zip(1..)
                .all(|(((_, position), _, values), at)| *position == at && values.len() == 1);
            if is_flat {
                let name = Name::members(family[0].0.0);
                properties.push(
                    name,
                    family.iter_mut().filter_map(|(.., values)| values.pop()).collect(),
                );
            } else {
                family.iter_mut().for_each(|(_, name, values)| {
                    properties.push((*name).clone(), std::mem::take(values))
                });
            }
        }
        properties
    }
}

fn member_name(family: Membership, position: u64) -> Name {
    Name::Inline(family.property(position).as_str().into())
}
