//! Copying an object with all that it owns.

use foldhash::HashSet;
use indexmap::IndexMap;

use super::Workspace;
use super::delete::{blank_links, dependents};
use crate::dataset::place::{Locate, Located};
use crate::dataset::rules::Spared;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Draft, Properties, ROOT, ValueBuf};

impl Workspace {
    /// Copies an object, its parts and its dependents, and gives the OID of the copy.
    pub(crate) fn copy(&mut self, object: &Address) -> Result<Option<Oid>> {
        let originals = self.owned(object)?;
        let dictionary = self.txn.dictionary().clone();
        let link = |oid: &Oid| ValueBuf::link(oid.as_str(), &dictionary);
        let copies: Vec<Address> =
            originals.keys().map(|oid| object.sibling(new_oid(oid))).collect();
        let renamed =
            originals.keys().zip(&copies).map(|(old, new)| Ok((link(old)?, link(&new.subject)?)));
        let renamed: foldhash::HashMap<ValueBuf, ValueBuf> = renamed.collect::<Result<_>>()?;

        self.source = None;
        for (index, (original, copy)) in originals.values().zip(&copies).enumerate() {
            let body = Body::parse(&original.body, &dictionary)?;
            let mut draft = Draft::of(&body, 1)?;
            draft.is_reached &= index > 0;
            for node in body.nodes() {
                let (number, node) = node?;
                let mut properties = Properties::of(&node)?;
                properties
                    .for_each_value(|value| *value = renamed.get(value).unwrap_or(value).clone());
                draft.set(number, &properties)?;
            }
            let key = copy.intern_key(&dictionary)?;
            self.txn.write(&key, copy, draft.finish(&key, copy))?;
        }

        let (rules, all) = (
            self.enter(&object.graph)?,
            copies.iter().map(|copy| &copy.subject).collect::<HashSet<_>>(),
        );
        for copy in &copies {
            self.relationships
                .adopt_copy(&mut self.txn, &rules, copy, &|partner| all.contains(partner))?;
        }
        Ok(copies.into_iter().next().map(|copy| copy.subject))
    }

    /// The records of an object, of its parts outside its own, and of its dependents.
    fn owned(&mut self, object: &Address) -> Result<IndexMap<Oid, Located>> {
        self.settle()?;
        let rules = self.rules(object.graph.as_ref())?;
        let (mut owned, mut pending) = (IndexMap::new(), vec![object.clone()]);
        while let Some(address) = pending.pop() {
            if self.txn.locate(&address)?.is_some_and(|located| located.number != ROOT) {
                self.move_out(&address.subject)?;
            }
            let Some(located) =
                self.records()?.locate(&address)?.filter(|_| !owned.contains_key(&address.subject))
            else {
                continue;
            };
            pending.extend(dependents(
                &self.txn,
                (&rules, &Spared::default()),
                &address,
                &located.body,
            )?);
            pending.extend(
                blank_links(&located.body, &self.txn)?
                    .into_iter()
                    .map(|blank| address.sibling(blank)),
            );
            owned.insert(address.subject, located);
        }
        Ok(owned)
    }
}

fn new_oid(original: &Oid) -> Oid {
    if original.is_blank() {
        oxrdf::NamedOrBlankNode::from(oxrdf::BlankNode::default()).into()
    } else {
        Oid::generate()
    }
}
