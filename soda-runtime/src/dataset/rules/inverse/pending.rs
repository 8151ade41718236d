//! The links that are yet to be played back, and the objects that they can change.

use std::sync::Arc;

use foldhash::HashSet;

use super::Link;
use crate::dataset::place::Place;
use crate::dataset::rules::Rules;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Name, Node, Transaction};

#[derive(Default)]
pub(super) struct Pending {
    pub(super) links: Vec<Link>,
    /// Whether one of them may change more than the other end in its partner.
    pub(super) may_displace: bool,
    pub(super) has_broken: bool,
    /// The properties of those other ends.
    pub(super) other_ends: Vec<Name>,
    /// The partners of the first `noted` links. Most runs are never asked for them.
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
            if nodes
                .iter()
                .flatten()
                .all(|(_, node)| node.get(&end.links.scope.property).is_empty())
            {
                continue;
            }
            let [old, new] = nodes.each_ref().map(|node| match node {
                Some((body, node)) => {
                    end.links.partners(Place { address, body, others: txn }, node)
                }
                None => Ok(None),
            });
            let (old, new) = (old?.unwrap_or_default(), new?.unwrap_or_default());
            let broken = old
                .keys()
                .filter(|partner| !new.contains_key(*partner))
                .map(|partner| (partner, &0));
            let made = new.iter().filter(|(partner, count)| old.get(*partner) != Some(count));
            let (other, known) = (&rules.ends[end.other], self.links.len());
            self.may_displace |=
                made.clone().any(|(_, count)| *count > 1 || end.may_displace(other, &new));
            self.has_broken |= broken.clone().next().is_some();
            self.links.extend(broken.chain(made).map(|(partner, &count)| Link {
                rules: Arc::clone(rules),
                end: index,
                holder: holder.clone(),
                partner: partner.clone(),
                count,
                is_found,
            }));
            if self.links.len() > known {
                let twins = end.twins.iter().map(|&twin| &rules.ends[rules.ends[twin].other]);
                self.may_displace |=
                    !other.twins.is_empty() || twins.clone().any(|it| !it.twins.is_empty());
                for property in twins.chain([other]).map(|it| &it.links.scope.property) {
                    self.other_ends
                        .extend((!self.other_ends.contains(property)).then(|| property.clone()));
                }
            }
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
        self.named.extend(unnoted.iter().map(|link| link.partner.clone()));
        self.named.contains(object)
    }
}
