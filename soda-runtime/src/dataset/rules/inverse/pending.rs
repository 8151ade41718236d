//! The links that are yet to be played back, and the objects that they can change.

use std::sync::Arc;

use foldhash::HashSet;

use super::Link;
use crate::dataset::place::Place;
use crate::dataset::rules::Rules;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Node, Transaction};

#[derive(Default)]
pub(super) struct Pending {
    pub(super) links: Vec<Link>,
    /// Whether one of them may take a partner from an object that none of them names.
    may_displace: bool,
    /// The objects that the first `noted` links name. Most runs are never asked for them.
    named: HashSet<Oid>,
    noted: usize,
}

/// A write to one record.
pub(super) struct Write<'a> {
    pub(super) txn: &'a Transaction,
    pub(super) rules: &'a Arc<Rules>,
    pub(super) address: &'a Address,
    pub(super) is_found: bool,
}

impl Pending {
    /// Adds the links that a write breaks and makes at one node, given as it was and as it is.
    pub(super) fn note(
        &mut self,
        write: &Write<'_>,
        holder: &Address,
        nodes: &[Option<(&Body<'_>, Node<'_>)>; 2],
    ) -> Result<()> {
        let (&Write { txn, rules, address, is_found }, start) = (write, self.links.len());
        for (index, end) in rules.ends.iter().enumerate() {
            if nodes.iter().flatten().all(|(_, node)| node.get(&end.scope.property).is_empty()) {
                continue;
            }
            let [old, new] = nodes.each_ref().map(|node| match node {
                Some((body, node)) => end.partners(Place { address, body, others: txn }, node),
                None => Ok(None),
            });
            let (old, new) = (old?.unwrap_or_default(), new?.unwrap_or_default());
            let broken = old
                .keys()
                .filter(|partner| !new.contains_key(*partner))
                .map(|partner| (partner, &0));
            let made = new.iter().filter(|(partner, count)| old.get(*partner) != Some(count));
            self.may_displace |=
                end.may_displace(&rules.ends[end.other], &new) && made.clone().next().is_some();
            self.links.extend(broken.chain(made).map(|(partner, &count)| Link {
                rules: Arc::clone(rules),
                end: index,
                holder: holder.clone(),
                partner: partner.clone(),
                count,
                is_found,
            }));
        }
        // A link that moves from one end to its twin, as from an alias, is not to end up broken.
        self.links[start..].sort_by_key(|link| link.count > 0);
        Ok(())
    }

    /// Whether playing the links back may change an object.
    pub(super) fn may_change(&mut self, object: &Oid) -> bool {
        if self.may_displace {
            return true;
        }
        let unnoted = &self.links[std::mem::replace(&mut self.noted, self.links.len())..];
        let names = unnoted.iter().flat_map(|link| [&link.holder.subject, &link.partner]);
        self.named.extend(names.cloned());
        self.named.contains(object)
    }
}
