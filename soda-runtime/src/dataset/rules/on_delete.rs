//! What becomes of the objects that refer to one that is deleted.

use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};

use super::links::{Form, Links};
use super::{Rules, Scope};
use crate::dataset::place::{Locate, Place, with_holders};
use crate::error::Result;
use crate::model::Oid;
use crate::model::Seeded;
use crate::record::{Address, Body, Dictionary, Owners, ROOT, Transaction, backlinks};
use crate::source::catalog::{Entry, terms};

#[derive(Clone, PartialEq)]
pub(in crate::dataset) struct OnDelete {
    links: Links,
    /// Whether the referrer is deleted too, or else loses the link.
    cascades: bool,
}

impl OnDelete {
    pub(super) fn read(rule: &Entry, scope: Scope, dictionary: &Dictionary) -> Result<Self> {
        let cascades = match oxrdf::NamedNodeRef::new_unchecked(rule.iri(terms::ACTION)?) {
            terms::CASCADE => true,
            terms::UNLINK => false,
            other => return Err(rule.malformed(format_args!("{other} is no action"))),
        };
        Ok(Self { links: Links::read(rule, scope, dictionary)?, cascades })
    }
}

/// The referrers of deleted objects that are yet to react. They wait, so that a run of deletions
/// reads and rewrites a long list once.
#[derive(Default)]
pub(in crate::dataset) struct Reactions {
    /// For each record, the deleted objects that it linked to when they went.
    referrers: IndexMap<Address, HashSet<Oid>, Seeded>,
}

impl Reactions {
    pub(in crate::dataset) fn is_empty(&self) -> bool {
        self.referrers.is_empty()
    }

    /// Notes the records that link to an object which has just gone.
    pub(in crate::dataset) fn note(
        &mut self,
        txn: &mut Transaction,
        rules: &Rules,
        gone: &Address,
    ) -> Result<()> {
        let (key, reader) = (gone.intern_key(txn.dictionary())?, txn.reader()?);
        // A member of a list is linked under its position, and not under the rule's property.
        let properties = rules.on_delete.iter().map(|OnDelete { links, .. }| {
            (!matches!(links.form, Form::List | Form::Container(..)))
                .then_some(&links.scope.property)
        });
        let (properties, mut owners) = (IndexSet::<_>::from_iter(properties), IndexSet::new());
        let any = properties.contains(&None);
        for property in properties.into_iter().filter(|it| it.is_none() || !any) {
            let links = backlinks(key.subject(), Some(key.graph()), property);
            for owner in Owners::with_prefix(&reader, &links)? {
                owners.insert(owner?);
            }
        }
        for referrer in with_holders(&reader, owners)? {
            let referrer = gone.sibling(reader.subject(&referrer)?);
            self.referrers.entry(referrer).or_default().insert(gone.subject.clone());
        }
        Ok(())
    }

    /// Takes a referrer, with the objects that it has lost.
    pub(in crate::dataset) fn pop(&mut self) -> Option<(Address, HashSet<Oid>)> {
        self.referrers.pop()
    }
}

impl Rules {
    /// Takes the objects that are `gone` out of the fields of a record that say `unlink`, and tells
    /// whether there were any. It adds the objects that say `cascade` to `doomed`.
    pub(in crate::dataset) fn react(
        &self,
        txn: &mut Transaction,
        address: &Address,
        gone: &HashSet<Oid>,
        doomed: &mut Vec<Address>,
    ) -> Result<bool> {
        let Some(record) = txn.locate(address)? else { return Ok(false) };
        let (body, mut unlinked) = (Body::parse(&record.body, txn.dictionary())?, Vec::new());
        let place = Place { address: &record.address, body: &body, others: txn };
        for node in body.nodes() {
            let (number, node) = node?;
            for OnDelete { links, cascades } in &self.on_delete {
                let Some(mut partners) = links.partners(place, &node)? else { continue };
                let count = partners.len();
                partners.retain(|partner, _| !gone.contains(partner));
                let node_at = |number| address.sibling(record.address.node(number));
                match (partners.len() < count, cascades) {
                    (false, _) => {}
                    // A tuple cannot go without its owner.
                    (true, true) if node.shape().is_soda_part => doomed.push(node_at(ROOT)),
                    (true, true) => doomed.push(node_at(number)),
                    (true, false) => unlinked.push((links, node_at(number), partners)),
                }
            }
        }
        let has_unlinked = !unlinked.is_empty();
        drop(body);
        for (links, holder, partners) in unlinked {
            txn.locate(&holder)?.map(|holder| links.write(txn, &holder, partners)).transpose()?;
        }
        Ok(has_unlinked)
    }
}
